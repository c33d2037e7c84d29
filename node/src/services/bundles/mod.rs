//! Keeping a CoCivium bundle. Its files are written wherever [`change`] runs, and a [`Keyholder`]
//! only signs, so a desk can keep a bundle on one machine and its key on another.

mod export;
mod files;
mod folder;
mod issuing;
mod pages;
mod restating;
mod signing;
mod statements;

use std::path::{Path, PathBuf};

use anyhow::Result;
use factmesh_protocol::cocivium::{Issuer, Statement};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use tokio::runtime::Handle;

use self::{folder::Folder, issuing::Session};
pub(crate) use self::{
    folder::{Settings, read_keys},
    pages::{qr_code, svg},
    restating::Restated,
    signing::{BundleParts, SignRequest},
};
use crate::{
    Error,
    core::{Core, blocking, keyring::KeyView},
    view::BundleSummary,
};

/// A change to a CoCivium bundle, for [`Node::change_bundle`](crate::Node::change_bundle).
#[derive(Debug, Clone, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[non_exhaustive]
pub enum BundleChange {
    /// Starts a bundle, or adds the node's key to one that exists.
    Init {
        /// The issuer's name on each claim.
        name: String,
        /// The issuer's role on each claim, such as `steward`.
        role: String,
        /// The `https://` address at which the folder will be served.
        url: String,
        /// A repository that also holds the bundle.
        repo: Option<String>,
        /// Whether to write a page and a QR code for each claim.
        pages: bool,
    },
    /// Signs and logs statements, all checked before any is signed.
    Add {
        /// Each has `title` and `body`, and may have `links`, `supersedes` and `merit`.
        statements: Vec<Value>,
        /// Also delete the claims that they supersede. This cannot be undone.
        #[serde(default)]
        erase: bool,
    },
    /// Adds the claims that the node has published, and supersedes those that have changed.
    Export,
    /// Announces a changed key, logs signed files that were put there, and rewrites the pages.
    Update,
}

/// The node that signs for a bundle, in this process or another. Its methods block.
pub(crate) trait Keyholder {
    fn keyring(&self) -> Result<Vec<KeyView>>;
    fn sign(&self, request: SignRequest) -> Result<BundleParts>;
    fn restate(&self, after: Option<String>) -> Result<Restated>;
}

#[derive(Clone)]
pub(crate) struct Bundles {
    pub core: Core,
}

impl Bundles {
    /// As [`change`], with this node's keys.
    pub async fn change(&self, dir: PathBuf, asked: BundleChange) -> crate::Result<BundleSummary> {
        let this = self.clone();
        blocking(move || change(&dir, asked, &this)).await?.map_err(|error| {
            let detail = format!("{error:#}");
            match error.downcast_ref::<Error>() {
                Some(cause) => Error::new(cause.status(), cause.code(), detail),
                None if error.is::<std::io::Error>() => Error::setup(detail),
                None => Error::bad_request(detail),
            }
        })
    }
}

impl Keyholder for Bundles {
    fn keyring(&self) -> Result<Vec<KeyView>> {
        Ok(self.core.signer().keys().keyring.views())
    }

    fn sign(&self, request: SignRequest) -> Result<BundleParts> {
        Ok(Handle::current().block_on(self.sign(request))?)
    }

    fn restate(&self, after: Option<String>) -> Result<Restated> {
        Ok(Handle::current().block_on(self.restate(after))?)
    }
}

/// Changes the bundle in `dir`. It blocks, also while another command has the bundle.
pub(crate) fn change(
    dir: &Path,
    change: BundleChange,
    node: &dyn Keyholder,
) -> Result<BundleSummary> {
    match change {
        BundleChange::Init { name, role, url, repo, pages } => {
            let issuer = Issuer { name, role, url, repo };
            issuer.check()?;
            Session::join(Folder::create(dir, Settings { issuer, pages })?, node)?.finish()
        }
        BundleChange::Add { statements, erase } => Session::run(dir, node, |session| {
            let statements: Vec<Statement> = serde_json::from_value(statements.into())?;
            session.issue(statements::checked(statements, erase, &session.folder)?)
        }),
        BundleChange::Export => {
            Session::run(dir, node, |session| session.issue(export::due(&session.folder, node)?))
        }
        BundleChange::Update => Session::run(dir, node, |session| {
            session.folder.adopt_strays()?;
            session.folder.rewrite_pages()
        }),
    }
}
