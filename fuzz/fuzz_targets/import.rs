//! Every file that `import` reads item by item, and tables of ratings.
#![no_main]

use std::io::Cursor;

use factmesh_protocol::{
    Body,
    formats::{
        damaged_doi,
        ratings::Ratings,
        read::{self, Content, Options, Text},
        work::Merged,
    },
};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Ok(mut input) = read::unpacked(Cursor::new(input)) else { return };
    let Ok(mut text) = Text::new(&mut *input) else { return };
    let _ = Ratings::parse(&text.whole().expect("decoded text is UTF-8"));
    let _ = read::items(&mut text, &Options::default(), &mut |item| {
        assert!(!item.at.is_empty());
        if let Ok(Content::Review(review)) = &item.content {
            let _ = review.misreadings();
        }
        if let Ok(Content::Notice(notice)) = &item.content
            && let Body::Notice(notice) = notice.item.draft.body()
        {
            let _ = damaged_doi::clean_forms(&notice.source);
        }
        if let Ok(Content::Paper(paper)) = &item.content {
            let mut merged = Merged::new(&paper.description.source, None);
            merged.add(&paper.description);
            assert!(!merged.add(&paper.description).is_new);
        }
        Ok(())
    });
});
