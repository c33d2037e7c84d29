//! Who has co-signed a notice, and whether they are enough.

use factmesh_protocol::{Did, RecordHash};

use super::{Diversity, Uncounted};

view! {
    /// A notice's co-signatures, as of the last time that their credentials were checked.
    #[derive(PartialEq, Eq)]
    pub struct Cosigning {
        /// Whether they make it count.
        pub reached: bool,
        /// True if it would count but for credentials that cannot be shown to be good now.
        #[serde(default)]
        pub undecided: bool,
        /// The notice's class.
        pub event_class: Option<String>,
        /// The tier at which it is co-signed: `high` or `critical`.
        pub impact_tier: String,
        /// What those who count amount to.
        pub has: Diversity,
        /// What that tier needs here.
        pub needs: Diversity,
        /// Each convenor once, those who count first.
        pub cosigners: Vec<Cosigner>,
    }

    /// A convenor who has co-signed a notice.
    #[derive(PartialEq, Eq)]
    pub struct Cosigner {
        /// The convenor.
        pub author: Did,
        /// Its `COSIGNATURE`.
        pub record: RecordHash,
        /// The country in its credential.
        pub jurisdiction: String,
        /// Its kind of institution.
        pub institutional_type: String,
        /// Why it does not count, if it does not.
        pub refusal: Option<String>,
    }
}

impl Cosigning {
    /// How far the notice is from its threshold, in one sentence.
    pub(crate) fn summary(&self) -> String {
        let Self { has, needs, .. } = self;
        format!(
            "Co-signed, {} for the tier {}: convenors {} of {}, jurisdictions {} of {}, kinds of \
             institution {} of {}.",
            match (self.reached, self.undecided) {
                (true, _) => "enough",
                (false, true) => "perhaps enough",
                (false, false) => "not enough",
            },
            self.impact_tier,
            has.convenors,
            needs.convenors,
            has.jurisdictions,
            needs.jurisdictions,
            has.institutional_types,
            needs.institutional_types,
        )
    }

    pub(crate) fn authors(&self) -> impl Iterator<Item = &Did> {
        self.cosigners.iter().map(|cosigner| &cosigner.author)
    }
}

impl Uncounted {
    pub(crate) fn authors(&self) -> impl Iterator<Item = &Did> {
        [&self.author].into_iter().chain(self.cosigning.iter().flat_map(Cosigning::authors))
    }
}

impl Cosigner {
    /// What follows its name.
    pub(crate) fn standing(&self) -> String {
        let refusal = self.refusal.as_ref().map(|why| format!(", not counted: {why}"));
        format!(
            "({}, {}){}",
            self.jurisdiction,
            self.institutional_type,
            refusal.unwrap_or_default()
        )
    }
}
