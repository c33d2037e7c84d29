//! Every file that `import` reads item by item, and tables of ratings.
#![no_main]

use std::io::Cursor;

use factmesh_protocol::formats::{
    ratings::Ratings,
    read::{self, Content, Options, Text},
};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let mut input = Cursor::new(input);
    let Ok(mut text) = Text::new(&mut input) else { return };
    let _ = Ratings::parse(&text.whole().expect("decoded text is UTF-8"));
    let _ = read::items(&mut text, &Options::default(), &mut |item| {
        assert!(!item.at.is_empty());
        if let Ok(Content::Review(review)) = &item.content {
            let _ = review.misreadings();
        }
        Ok(())
    });
});
