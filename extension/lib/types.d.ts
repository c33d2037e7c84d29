// What the node answers, and what the parts of the extension send each other.

/** The Navigation API, which TypeScript does not describe yet. */
declare const navigation: EventTarget;

/** Who is behind a DID. This is the node's word. */
interface Author {
  name?: string | null;
  origin?: string | null;
  mirroredBy?: string | null;
}

/** `GET /v1/flagged-keys/{prefix}`. */
interface Bucket {
  flags: Flag[];
  records: Record<string, unknown>;
  authors: Record<string, Author>;
  complete: boolean;
}

interface Flag {
  key: string;
  notices: string[];
  claims: FlaggedClaim[];
  moreClaims: number;
}

interface FlaggedClaim {
  record: string;
  status: "RETRACTED" | "DISPUTED" | "CASCADE_PENDING";
  cause: string | null;
  chain: string[];
  speaksForSite: boolean;
}

type Tone = "retracted" | "disputed" | "review" | "unknown" | "good" | "mixed";

/** What a reader is shown about one flagged source. */
interface Finding {
  key: string;
  tone: Tone;
  label: string;
  headline: string;
  /** The claim, if that is what it is about. */
  quote?: string;
  /** The caveats that its author signed with it. */
  qualifications?: string;
  reports: Account[];
  /** What could not be verified or was left out. */
  doubts: string[];
  /** The node was not heard, so it is worth asking again. */
  isUnconfirmed?: boolean;
}

/** One notice, flagged claim or fact check. */
interface Account {
  /** What happened, in our words. */
  what: string;
  who: string;
  date: string;
  /** Authors' words, each after ours. */
  quotes: [label: string, text: string][];
  url?: string;
}

/** What a page shows. It goes no further than the extension's worker. */
interface Reading {
  /** The page's own names: its address, and the paper that it shows. */
  names: string[];
  links: string[];
  passages: string[];
}

/** The findings for each part of a `Reading`, in its order. */
interface Checked {
  names: Finding[][];
  links: Finding[][];
  passages: { end: number; finding: Finding }[][];
}

/** What the toolbar shows for a tab. */
interface Summary {
  own: Finding[];
  cited: Finding[];
  /** The page has more than is read, or is a PDF. */
  isCut: boolean;
  /** Where its `<link rel="factcheck">` points. */
  claimsFile?: string;
}

type ToWorker =
  | { type: "check"; reading: Reading }
  | { type: "tally"; flags: number; isCut: boolean; hasClaimsFile: boolean }
  | { type: "refresh" }
  | { type: "state" };

type ToPage = { type: "summary" } | { type: "listed"; hasChanged: boolean };
