//! The words of claims and posts.

use factmesh_protocol::search::{MAX_WORDS_ASKED, Post, Terms, prose};
use proptest::{prelude::*, test_runner::RngSeed};

fn finds(query: &str, text: &str) -> bool {
    let post = Post::new(query);
    let filed = Terms::of(text, "").words;
    !post.words().is_empty() && post.words().iter().all(|word| filed.contains(word))
}

/// As in a small store, where every word is about as rare as any other.
fn matches(post: &str, claim: &str) -> bool {
    Post::new(post).matches(claim, "", &[6.5; MAX_WORDS_ASKED])
}

#[test]
fn a_word_is_found_however_it_is_written() {
    for (query, text) in [
        ("\"it's 3-4 times\"", "“It’s 3–4 times more.”"),
        ("vaccinated children", "Vaccinating children works"),
        ("eleicao", "A eleição acabou"),
        ("STRASSE", "Die Straße"),
        ("istanbul", "İSTANBUL'da"),
        ("вакцинами", "Вакцины работают"),
        ("لقاح امن 19", "اللَّقاح آمن ١٩"),
        ("وباللقاحات للمدارس بكورونا", "لقاح كورونا في المدارس"),
        ("टीकों", "यह टीका सुरक्षित है।"),
        ("ज़हर हिन्दी पाँच", "हिंदी में पांच जहर"),
        ("疫苗", "新型疫苗是安全的"),
        ("苗", "新型疫苗是安全的"),
        ("5g", "5G基站"),
        ("วัคซีน", "วัคซีนปลอดภัย"),
        ("백신", "백신은 안전하다"),
        ("#MoonHoax https://t.co/x1", "The moon landing was a hoax"),
        ("it is", "It is what it is"),
    ] {
        assert!(finds(query, text), "{query} in {text}");
    }
}

#[test]
fn other_words_are_not_found() {
    for (query, text) in [
        ("cat", "catalogue"),
        ("टोका", "टीका"),
        ("安苗", "疫苗安全"),
        ("?!", "?!"),
        ("won", "won’t go"),
    ] {
        assert!(!finds(query, text), "{query} in {text}");
    }
}

#[test]
fn links_are_dropped_and_tags_are_split() {
    for (post, expected) in [
        ("See https://t.co/a1 and www.example.org now", "See and now"),
        ("Wow!pic.twitter.com/3S32De8ekP", "Wow!"),
        ("#IranUsapic.twitter.com/Tv Https://t.co/a bit.ly/x", "Iran Usa"),
        ("疫苗https://t.co/a1是安全的", "疫苗 是安全的"),
        ("#NASAMoonHoax2020 by @real_JaneDoe", "NASA Moon Hoax 2020 by real Jane Doe"),
        ("#لقاح_كورونا", "لقاح كورونا"),
        ("McCain and/or U.S./China, 9/11, 2.5/10", "McCain and/or U.S./China, 9/11, 2.5/10"),
    ] {
        assert_eq!(prose(post), expected);
    }
}

/// Stores hold these, so a change needs a new version of the index.
#[test]
fn the_words_of_a_text_and_its_title_stay_as_stores_hold_them() {
    let hash = |stem: &str| {
        let digest = factmesh_protocol::hash::sha256(&[stem.as_bytes()]);
        digest[..5].iter().fold(0, |word, byte| word << 8 | u64::from(*byte))
    };
    let terms = Terms::of("The rivers were dying generously", "Did a River Die? اللقاحات");
    assert_eq!(terms.words, ["river", "die", "generous", "لقاح"].map(hash));
    assert_eq!(terms.in_both, 2);
}

#[test]
fn a_post_matches_the_claim_that_it_makes() {
    for (post, claim) in [
        (
            "Is it true that drinking urine cures health problems? My uncle sent this to me",
            "Drinking urine cures health problems.",
        ),
        ("VACCINES CAUSE AUTISM!!! wake up people, share this", "Vaccines cause autism"),
        ("vaccines don’t cause autism", "Vaccines do not cause autism"),
        ("Obama gave 40 million to Iran in cash", "Obama gave 40 million dollars to Iran in cash"),
        ("Elvis lives", "Elvis lives."),
        ("新型疫苗是安全的吗", "新型疫苗是安全的"),
    ] {
        assert!(matches(post, claim), "{post}");
    }
}

#[test]
fn a_subject_a_near_miss_or_a_denial_is_no_match() {
    for (post, claim) in [
        ("vaccines", "Vaccines cause autism"),
        ("Masks cause cancer in children", "Vaccines cause cancer in children"),
        ("Drinking coffee cures all health problems", "Drinking urine cures health problems"),
        (
            "Biden gave 40 million dollars to Iran in cash",
            "Obama gave 40 million dollars to Iran in cash",
        ),
        (
            "Obama gave 90 million dollars to Iran in cash",
            "Obama gave 40 million dollars to Iran in cash",
        ),
        ("Elvis toured while my aunt was living in Memphis", "Elvis lives"),
        ("The tap water isn't safe to drink in Flint", "The tap water is safe to drink in Flint"),
        ("Vaccines cause autism", "Vaccines never cause autism"),
        ("اللقاحات تسبب مرض التوحد", "اللقاحات لا تسبب مرض التوحد"),
        ("", ""),
    ] {
        assert!(!matches(post, claim), "{post}");
    }
}

#[test]
fn a_post_says_when_it_is_cut() {
    let of =
        |words: usize| Post::new(&(0..words).map(|at| format!("{at} the ")).collect::<String>());
    assert!(!of(MAX_WORDS_ASKED).is_cut());
    assert!(of(MAX_WORDS_ASKED + 1).is_cut());
    assert_eq!(of(MAX_WORDS_ASKED + 1).words().len(), MAX_WORDS_ASKED);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn any_text_with_words_matches_and_finds_itself(
        text in "([a-cA-B #@_/.:'’é1وبالهीन्द疫苗я]|https://|www\\.|\\.com/|\\PC){0,40}"
    ) {
        let has_words = !Post::new(&text).words().is_empty();
        prop_assert_eq!(finds(&text, &text), has_words);
        prop_assert_eq!(matches(&text, &text), has_words);
    }
}
