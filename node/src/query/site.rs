//! What a site's files say of one author's claims.
