//! What a node does beyond storing and answering. Each service holds the core and the other
//! services that it uses.

pub mod audit_log;
pub mod authoring;
pub mod bundles;
pub mod fetch;
pub mod flagged_keys;
pub mod identity;
pub mod import;
pub mod lists;
pub mod maintenance;
pub mod moderation;
pub mod operator;
mod polling;
pub mod scope;
pub mod search;
pub mod sessions;
pub mod sites;
mod static_page;
mod throttle;
pub mod tokens;
pub mod trust;
pub mod verify;
pub mod watchlists;
pub mod webhooks;

use std::sync::Arc;

use factmesh_protocol::policy::Settings;
use factmesh_store::Options;
use tokio::sync::Semaphore;

use self::{
    audit_log::AuditLog,
    authoring::Authoring,
    bundles::Bundles,
    fetch::{Crawler, Fetcher},
    flagged_keys::FlaggedKeys,
    identity::{OwnKeys, Resolver},
    import::Importer,
    lists::ListFollower,
    maintenance::Maintenance,
    moderation::Moderation,
    operator::Operator,
    polling::keep_polling,
    search::Searcher,
    sessions::Sessions,
    sites::{SiteExporter, SiteFollower, SiteImporter},
    tokens::Tokens,
    trust::{CredentialIssuer, Trust},
    verify::Verification,
    watchlists::Watchlists,
};
use crate::{
    Clock, Config, Result,
    core::{Core, blocking, data_dir::DataDir, tasks::Tasks},
};

pub(crate) struct Services {
    pub core: Core,
    pub audit: AuditLog,
    pub authoring: Authoring,
    pub bundles: Bundles,
    pub flagged_keys: FlaggedKeys,
    pub importer: Importer,
    pub issuer: CredentialIssuer,
    pub keys: OwnKeys,
    pub lists: ListFollower,
    pub maintenance: Maintenance,
    pub moderation: Moderation,
    pub operator: Operator,
    pub resolver: Resolver,
    pub searcher: Searcher,
    pub sessions: Sessions,
    pub site_exporter: SiteExporter,
    pub site_follower: SiteFollower,
    pub site_importer: SiteImporter,
    pub tokens: Tokens,
    pub trust: Trust,
    pub verification: Verification,
    pub watchlists: Watchlists,
}

impl Services {
    /// Opens the store. Without `settings`, those of the last run stand.
    pub async fn open(
        dir: DataDir,
        settings: Option<Settings>,
        options: Options,
        clock: Clock,
    ) -> Result<Arc<Self>> {
        let open =
            move || Core::open(&dir, settings, options, clock, import::upgrade::sign_aliases);
        let services = Self::over(&blocking(open).await??);
        services.lists.publish_ages().await?;
        Ok(Arc::new(services))
    }

    /// Starts what only a running node does.
    pub fn start(&self, config: &Config, tasks: &Tasks) -> Result<()> {
        tasks.spawn("key resolver", self.resolver.clone().serve_waiting_room());
        tasks.spawn("key refresher", self.resolver.clone().keep_documents_fresh());
        tasks.spawn("directory reader", self.trust.directories.clone().keep_issuers_listed());
        tasks.spawn("co-signature reviewer", self.trust.clone().keep_cosignatures_reviewed());
        tasks.spawn("registry reader", self.trust.registrar.clone().keep_reading());
        if let Some(dir) = &config.site_dir {
            sites::prepare(dir, &self.core.identities())?;
            tasks.spawn("site writer", self.site_exporter.clone().keep_site_fresh(dir.clone()));
        }
        tasks.spawn("site poller", keep_polling(self.site_follower.clone()));
        tasks.spawn("list poller", keep_polling(self.lists.clone()));
        tasks.spawn("purged copies", self.moderation.clone().keep_sweeping());
        self.watchlists.start(tasks);
        Ok(())
    }

    fn over(shared: &Core) -> Self {
        let core = || shared.clone();
        let fetcher = Fetcher::new(shared.reader().carrying().policy.settings.fetch.clone());
        let resolver = Resolver::new(core(), fetcher.clone());
        let trust = Trust::new(core(), resolver.clone());
        let keys = OwnKeys { core: core() };
        let operator = Operator { core: core() };
        let audit = AuditLog::new(core());
        let tokens = Tokens { core: core(), editing: Default::default() };
        let site_importer =
            SiteImporter { core: core(), resolver: resolver.clone(), operator: operator.clone() };
        let importer = Importer {
            core: core(),
            resolver: resolver.clone(),
            operator: operator.clone(),
            sites: site_importer.clone(),
        };
        Self {
            core: core(),
            authoring: Authoring { core: core(), trust: trust.clone() },
            bundles: Bundles { core: core() },
            flagged_keys: FlaggedKeys::new(core()),
            lists: ListFollower::new(core(), fetcher.clone(), importer.clone()),
            importer,
            issuer: CredentialIssuer { core: core() },
            maintenance: Maintenance { core: core(), copying: Arc::new(Semaphore::new(1)) },
            searcher: Searcher::new(core(), trust.clone(), fetcher.clone()),
            site_exporter: SiteExporter { core: core(), keys: keys.clone(), trust: trust.clone() },
            site_follower: SiteFollower {
                core: core(),
                crawler: Crawler::new(fetcher, core()),
                resolver: resolver.clone(),
                importer: site_importer.clone(),
            },
            moderation: Moderation::new(core(), operator.clone(), audit.clone()),
            sessions: Sessions::new(core(), tokens.clone(), audit.clone()),
            verification: Verification {
                core: core(),
                resolver: resolver.clone(),
                trust: trust.clone(),
            },
            watchlists: Watchlists::new(core()),
            audit,
            keys,
            operator,
            resolver,
            site_importer,
            tokens,
            trust,
        }
    }
}
