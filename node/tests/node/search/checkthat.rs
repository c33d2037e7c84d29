//! Search against tweets that people matched with fact-checked claims: the CLEF CheckThat! lab's task
//! 2 of 2020 (English) and task 2A of 2021 (Arabic). Pass `--nocapture` to see the figures.
//!
//! Nothing is tuned on these development tweets.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use factmesh::{SearchQuery, view::Closeness};

use super::*;

const RANKS: usize = 5;

struct Task {
    claims: BTreeMap<ClaimHash, Claim>,
    tweets: Vec<Tweet>,
}

struct Claim {
    text: String,
    title: String,
}

struct Tweet {
    text: String,
    right: BTreeSet<ClaimHash>,
}

/// For each tweet, its first claims, and whether each is called a match.
type Answers = Vec<Vec<(ClaimHash, bool)>>;

fn rows(path: &str, has_header: bool) -> Vec<csv::StringRecord> {
    let data = std::env::var("FACTMESH_TEST_DATA").expect("FACTMESH_TEST_DATA is set");
    let mut reader = csv::ReaderBuilder::new();
    let reader = reader.delimiter(b'\t').has_headers(has_header);
    reader
        .from_path(format!("{data}/matching/{path}"))
        .unwrap()
        .records()
        .map(Result::unwrap)
        .collect()
}

fn plain_words(text: &str) -> Vec<String> {
    let words = text.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
    words.map(str::to_lowercase).collect()
}

fn share(of: impl ExactSizeIterator<Item = bool>) -> f64 {
    let all = of.len();
    of.filter(|is| *is).count() as f64 / all as f64
}

impl Task {
    fn english() -> Self {
        Self::read("checkthat-2020", "verified_claims.docs.tsv")
    }

    /// Tweets whose claims are not in the file are left out.
    fn read(folder: &str, claims_file: &str) -> Self {
        let mut hashes = HashMap::new();
        let mut claims = BTreeMap::new();
        for row in rows(&format!("{folder}/{claims_file}"), true) {
            let hash = ClaimHash::of(&row[1]);
            hashes.insert(row[0].to_owned(), hash);
            claims.entry(hash).or_insert(Claim { text: row[1].into(), title: row[2].into() });
        }
        let labels = rows(&format!("{folder}/dev/tweet-vclaim-pairs.qrels"), false);
        let tweet = |row: csv::StringRecord| {
            let own = labels.iter().filter(|label| label[0] == row[0]);
            let right = own.filter_map(|label| hashes.get(&label[2]).copied()).collect();
            Tweet { text: row[1].into(), right }
        };
        let tweets = rows(&format!("{folder}/dev/tweets.queries.tsv"), true).into_iter().map(tweet);
        Self { claims, tweets: tweets.filter(|tweet| !tweet.right.is_empty()).collect() }
    }

    /// The claims that are right for some tweet, their copies under other ids, and the rest. The
    /// copies differ only in their quotation marks.
    fn parts(&self) -> [Vec<ClaimHash>; 3] {
        let right: BTreeSet<_> = self.tweets.iter().flat_map(|tweet| &tweet.right).collect();
        let wordings: BTreeSet<_> =
            right.iter().map(|hash| plain_words(&self.claims[hash].text)).collect();
        let others = self.claims.keys().filter(|hash| !right.contains(hash));
        let (copies, rest) =
            others.partition(|hash| wordings.contains(&plain_words(&self.claims[hash].text)));
        [right.into_iter().copied().collect(), copies, rest]
    }

    async fn load(&self, node: &Local, claims: &[ClaimHash]) {
        let checker = person(2);
        let signed = |hash| {
            let Claim { text, title } = &self.claims[hash];
            review(&checker, text, json!({"title": title}))
        };
        node.give(&claims.iter().map(signed).collect::<Vec<_>>()).await;
    }

    async fn ask(&self, node: &Local) -> Answers {
        let mut answers = Vec::new();
        for tweet in &self.tweets {
            let mut query = SearchQuery::new(&tweet.text);
            query.limit = Some(RANKS);
            let hits = node.search(query).await.unwrap().results;
            answers.push(
                hits.iter()
                    .map(|hit| (hit.claim_hash, hit.closeness == Closeness::Match))
                    .collect(),
            );
        }
        answers
    }

    /// BM25 over the lowercase words of claims and titles, with nothing dropped or stemmed. Ties
    /// fall as the node's do.
    fn plain_bm25(&self) -> Answers {
        let mut postings = HashMap::<_, BTreeMap<_, f64>>::new();
        let mut lengths = HashMap::new();
        for (hash, claim) in &self.claims {
            let words = plain_words(&format!("{} {}", claim.text, claim.title));
            lengths.insert(*hash, words.len() as f64);
            for word in words {
                *postings.entry(word).or_default().entry(*hash).or_default() += 1.0;
            }
        }
        let texts = lengths.len() as f64;
        let mean_length = lengths.values().sum::<f64>() / texts;
        let answer = |tweet: &Tweet| {
            let mut scores = HashMap::<_, f64>::new();
            for having in plain_words(&tweet.text).iter().filter_map(|word| postings.get(word)) {
                let rarity = ((texts + 1.0) / (having.len() as f64 + 0.5)).ln();
                for (hash, count) in having {
                    let length = 0.25 + 0.75 * lengths[hash] / mean_length;
                    *scores.entry(*hash).or_default() +=
                        rarity * count * 2.2 / (count + 1.2 * length);
                }
            }
            let mut ranked: Vec<_> = scores.into_iter().collect();
            ranked.sort_by(|one, other| {
                let text = |hash: &ClaimHash| &self.claims[hash].text;
                other.1.total_cmp(&one.1).then_with(|| text(&one.0).cmp(text(&other.0)))
            });
            ranked.into_iter().take(RANKS).map(|(hash, _)| (hash, false)).collect()
        };
        self.tweets.iter().map(answer).collect()
    }

    fn mean_average_precision(&self, answers: &Answers) -> f64 {
        let average_precision = |(tweet, answer): (&Tweet, &Vec<(ClaimHash, bool)>)| {
            let ranks = (1..).zip(answer).filter(|(_, (hash, _))| tweet.right.contains(hash));
            let precisions =
                (1..).zip(ranks).map(|(found, (rank, _))| f64::from(found) / f64::from(rank));
            precisions.sum::<f64>() / tweet.right.len() as f64
        };
        self.tweets.iter().zip(answers).map(average_precision).sum::<f64>() / answers.len() as f64
    }

    /// The same answers with each claim after its copies, as the least lucky ties would have it.
    fn with_right_claims_last_of_copies(&self, answers: &Answers) -> Answers {
        let wording = |hash: &ClaimHash| plain_words(&self.claims[hash].text);
        let mut answers = answers.clone();
        for (tweet, hits) in self.tweets.iter().zip(&mut answers) {
            for copies in hits.chunk_by_mut(|one, next| wording(&one.0) == wording(&next.0)) {
                copies.sort_by_key(|(hash, _)| tweet.right.contains(hash));
            }
        }
        answers
    }

    /// Loads the right claims last, to ask first without them. Gives MAP@5, the share of tweets told
    /// that their claim is a match, and the share told of one when neither it nor a copy is held.
    async fn measure(&self, node: &Local, name: &str) -> [f64; 3] {
        let told_of_any =
            |answers: Answers| share(answers.iter().map(|hits| hits.iter().any(|hit| hit.1)));
        let [right, copies, rest] = self.parts();
        self.load(node, &rest).await;
        let without_copies = told_of_any(self.ask(node).await);
        self.load(node, &copies).await;
        let with_copies = match copies.is_empty() {
            true => without_copies,
            false => told_of_any(self.ask(node).await),
        };
        self.load(node, &right).await;
        let answers = self.ask(node).await;
        let precision = self.mean_average_precision(&answers);
        let told = share(self.tweets.iter().zip(&answers).map(|(tweet, hits)| {
            hits.iter().any(|(hash, is_match)| *is_match && tweet.right.contains(hash))
        }));
        let plain = self.mean_average_precision(&self.plain_bm25());
        let unlucky = self.mean_average_precision(&self.with_right_claims_last_of_copies(&answers));
        println!(
            "{name}: {} tweets, {} claims\n  MAP@5 {precision:.3}, or {unlucky:.3} if copies came first; plain BM25 {plain:.3}\n  \
             told that their claim is a match: {told:.3}\n  \
             told of a match without it: {without_copies:.3}; with its {} copies left in: {with_copies:.3}",
            self.tweets.len(),
            self.claims.len(),
            copies.len(),
        );
        assert!(precision >= plain, "plain BM25 does better");
        [precision, told, without_copies]
    }
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs the public data in FACTMESH_TEST_DATA; with `rerank`, it downloads 90 MB"]
async fn english_tweets_find_their_claims() {
    let task = Task::english();
    let node = newsroom().await;
    let [precision, told, told_wrongly] = task.measure(&node, "English").await;
    assert!(precision >= 0.79 && told >= 0.5 && told_wrongly < 0.1);
    if cfg!(feature = "rerank") {
        assert_a_model_does_better(task, node, precision).await;
    }
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs the public data in FACTMESH_TEST_DATA"]
async fn arabic_tweets_find_their_claims_at_least_as_well_as_by_plain_bm25() {
    let task = Task::read("checkthat-2021-arabic", "verified_claims.derived.tsv");
    task.measure(&newsroom().await, "Arabic").await;
}

async fn assert_a_model_does_better(mut task: Task, node: Local, without_model: f64) {
    // Unoptimised, the model takes seconds for each.
    const UNOPTIMISED_TWEETS: usize = 8;
    const MODEL: &str = "Xenova/all-MiniLM-L6-v2";
    let node = node.restart(|config| config.rerank = Some(MODEL.into())).await;
    if cfg!(debug_assertions) {
        task.tweets.truncate(UNOPTIMISED_TWEETS);
    }
    let answers = task.ask(&node).await;
    let precision = task.mean_average_precision(&answers);
    let unlucky = task.mean_average_precision(&task.with_right_claims_last_of_copies(&answers));
    println!("English, by {MODEL}: MAP@5 {precision:.3}, or {unlucky:.3} if copies came first");
    match cfg!(debug_assertions) {
        true => assert!(precision >= 0.5),
        false => assert!(precision >= 0.85 && precision > without_model),
    }

    let arabic = ["اللقاحات تسبب التوحد", "اللقاحات تسبب العقم"];
    let chinese = ["疫苗是安全的", "疫苗是安全的吗"];
    node.give(&chinese.map(|claim| review(&person(2), claim, json!({})))).await;
    node.give(&arabic.map(|claim| review(&person(2), claim, json!({})))).await;
    for (typed, is_reranked) in
        [("vaccines cause autism", true), (arabic[0], false), (chinese[0], false)]
    {
        assert_eq!(search(&node, &[("q", typed)]).await["reranked"], is_reranked, "{typed}");
    }
}
