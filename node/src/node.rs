//! A running node: the library's API.

use std::{net::SocketAddr, path::PathBuf, sync::Arc, time::Duration};

use factmesh_protocol::{ClaimHash, Did, Draft, trust::cpml::Envelope};
use factmesh_store::{Options, Via};
use libp2p::{Multiaddr, PeerId};
use tokio_util::sync::DropGuard;

use crate::{
    BundleChange, ChangeQuery, Config, Error, ListSource, NewClaim, NewWatchlist, PageQuery,
    Result, SearchQuery, Subscription,
    action::{Action, Retract},
    api,
    app::App,
    core::{
        Core,
        data_dir::DataDir,
        dids,
        live::Live,
        query::{
            ClaimQuery,
            watch::{Access, FlagQuery},
        },
        tasks::Tasks,
    },
    p2p::Net,
    services::{Services, operator::PolicyCommand, webhooks::Editor},
    view,
    view::Match,
};

/// A node with its store, its peers and its HTTP server.
///
/// Call [`Node::shutdown`] to stop it and free its data folder. Dropping it stops it too, but
/// without waiting.
pub struct Node {
    app: App,
    net: Net,
    live: Live,
    http: Option<SocketAddr>,
    tasks: Tasks,
    _stop_on_drop: DropGuard,
}

impl Node {
    /// Opens the data folder and starts listening. It must be called within a Tokio runtime.
    pub async fn start(config: Config) -> Result<Self> {
        let named = [
            &config.follow,
            &config.authorities,
            &config.trust,
            &config.issuers,
            &config.foundations,
        ];
        for mistake in named.into_iter().flatten().filter_map(|did| dids::check(did).err()) {
            tracing::warn!("{mistake}");
        }
        let dir = DataDir::create(&config.data_dir)?;
        let options = Options { cache_bytes: config.cache };
        let services =
            Services::open(dir.clone(), Some(config.settings()), options, config.clock.clone())
                .await?;
        for author in &services.core.policy().unfollowed {
            tracing::warn!(
                "{author} stays unfollowed, though the settings name it; `factmesh follow` undoes that"
            );
        }
        let tasks = Tasks::default();
        let started = Self::serve(&config, &dir, services.clone(), tasks.clone()).await;
        if started.is_err() {
            tasks.stop().await;
            services.core.stop().await?;
        }
        started
    }

    async fn serve(
        config: &Config,
        dir: &DataDir,
        services: Arc<Services>,
        tasks: Tasks,
    ) -> Result<Self> {
        if let Some(Err(cause)) = config.profile.as_ref().map(Envelope::read) {
            return Err(Error::setup(format!("the node's profile: {cause}")));
        }
        if let Some(model) = &config.rerank {
            services.searcher.use_model(model).await?;
        }
        let listener = config.http.map(api::bind).transpose()?;
        let net = Net::start(&services, config, dir.peer_seed()?, tasks.clone()).await?;
        services.start(config, &tasks)?;
        tasks.spawn_brief(watch_writer(services.core.clone(), tasks.clone()));
        let live = Live::start(services.core.clone(), &tasks);
        let app = App { services, net: Some(net.clone().into()), token: dir.token()?.into() };
        let serve = |listener| {
            api::serve(listener, app.clone(), live.clone(), &config.http_options, &tasks)
        };
        let http = listener.map(serve).transpose()?;
        dir.set_endpoint(http)?;
        Ok(Self { app, net, live, http, _stop_on_drop: tasks.stopping.clone().drop_guard(), tasks })
    }

    /// The identity that this node signs as.
    pub fn did(&self) -> Did {
        self.app.core.did()
    }

    /// Its name on the network.
    pub fn peer_id(&self) -> PeerId {
        self.net.peer_id()
    }

    /// Where peers can reach it. Each address ends in its peer id.
    pub fn addresses(&self) -> Vec<Multiaddr> {
        self.net.addresses()
    }

    /// Where it serves HTTP, if it does.
    pub fn http_address(&self) -> Option<SocketAddr> {
        self.http
    }

    /// Verifies signed records, given as JSON text, and says what became of each. Those stored are
    /// on disk when this returns.
    pub async fn submit(
        &self,
        records: impl IntoIterator<Item = impl Into<Vec<u8>>>,
    ) -> Result<Vec<view::Receipt>> {
        let records: Vec<Vec<u8>> = records.into_iter().map(Into::into).collect();
        self.app.core.submit(records, Via::Submission).await
    }

    /// Signs a claim as this node's own, stores it, and hands it to peers.
    pub async fn publish(&self, claim: NewClaim) -> Result<view::Signed> {
        self.perform(claim).await
    }

    /// Retracts one of this node's own claims, which flags all that rests on it.
    pub async fn retract(&self, claim: ClaimHash, reason: &str) -> Result<view::Signed> {
        self.perform(Retract::new(claim.to_string(), reason)).await
    }

    /// Does what any of the signing commands does: updates, erases, reviews, attests and the rest.
    ///
    /// ```no_run
    /// # async fn erase(node: factmesh::Node) -> factmesh::Result<()> {
    /// let mut retract = factmesh::action::Retract::new("The mayor lied.", "It names the wrong man.");
    /// retract.erase = true;
    /// node.perform(retract).await?;
    /// # Ok(()) }
    /// ```
    pub async fn perform(&self, action: impl Into<Action>) -> Result<view::Signed> {
        self.app.perform(action.into()).await
    }

    /// Makes or changes the CoCivium bundle in the folder `dir`, as `factmesh bundle` does.
    pub async fn change_bundle(
        &self,
        dir: impl Into<PathBuf>,
        change: BundleChange,
    ) -> Result<view::BundleSummary> {
        self.app.bundles.change(dir.into(), change).await
    }

    /// Dates, signs and stores a record of any type as this node's own, and hands it to peers.
    pub async fn author(&self, draft: Draft) -> Result<view::Signed> {
        self.app.author(draft).await
    }

    /// What is known of a claim. The error's code is `NOCLAIM` if nothing is.
    pub async fn claim(&self, claim: ClaimHash) -> Result<view::Claim> {
        let asked = ClaimQuery::default();
        self.app.core.read(move |query| query.claim(claim, Match::Hash, &asked)).await
    }

    /// A story's status and claims, by its address. One of which nothing is known is unchecked.
    pub async fn page(&self, query: PageQuery) -> Result<view::Page> {
        self.app.core.read(move |reader| reader.story(&query)).await
    }

    /// The claims and papers that a post, some words or an address leads to, the closest first.
    pub async fn search(&self, query: SearchQuery) -> Result<view::SearchResults> {
        self.app.searcher.search(query, None).await
    }

    /// Follows the change log from `query.after`, or else from its start. The error's code is
    /// `BADCURSOR` if that cursor is from another store.
    ///
    /// ```no_run
    /// # async fn follow(node: factmesh::Node, saved: Option<String>) -> factmesh::Result<()> {
    /// let mut query = factmesh::ChangeQuery::default();
    /// (query.alerts, query.after) = (true, saved);
    /// let mut alerts = node.subscribe(query)?;
    /// while let Some(change) = alerts.next().await {
    ///     println!("resume after {}", change?.cursor());
    /// }
    /// # Ok(()) }
    /// ```
    pub fn subscribe(&self, query: ChangeQuery) -> Result<Subscription> {
        self.live.subscribe(&self.app.watchlists.admit(query, Access::All))
    }

    /// A page of the change log. If nothing matches yet, it waits up to `wait` for something that
    /// does.
    pub async fn changes(&self, query: ChangeQuery, wait: Duration) -> Result<view::Changes> {
        self.app.changes(self.app.watchlists.admit(query, Access::All), wait).await
    }

    /// Makes a watch list, or replaces its entries. What is already flagged goes to its webhook.
    ///
    /// ```no_run
    /// # async fn watch(node: factmesh::Node) -> factmesh::Result<()> {
    /// node.set_watchlist("papers", factmesh::NewWatchlist::new(["10.5555/sleep.2019.4"])).await?;
    /// let now = node.flags("papers", None).await?;
    /// let mut query = factmesh::ChangeQuery::default();
    /// query.watchlist = Some("papers".into());
    /// query.after = Some(now.cursor);
    /// let mut later = node.subscribe(query)?;
    /// while let Some(change) = later.next().await {
    ///     change?.alerts().iter().for_each(|alert| println!("{}", alert.title));
    /// }
    /// # Ok(()) }
    /// ```
    pub async fn set_watchlist(&self, name: &str, list: NewWatchlist) -> Result<view::Watchlist> {
        self.app.watchlists.set(name, list, Editor::Owner).await
    }

    /// A watch list, and how its webhook is doing. The error's code is `NOWATCHLIST` if there is none.
    pub async fn watchlist(&self, name: &str) -> Result<view::Watchlist> {
        self.app.watchlists.get(name).await
    }

    /// Every watch list.
    pub async fn watchlists(&self) -> Result<view::Watchlists> {
        self.app.watchlists.all().await
    }

    /// Removes a watch list, with its webhook and all that is queued for it.
    pub async fn remove_watchlist(&self, name: &str) -> Result<()> {
        self.app.watchlists.remove(name).await.map(drop)
    }

    /// Sends a test message to a list's webhook. If it is taken, deliveries that had stopped go on.
    pub async fn test_webhook(&self, name: &str) -> Result<view::WebhookTest> {
        self.app.watchlists.test(name).await
    }

    /// A page of all that is flagged on a watch list. `after` is the `next` of the page before.
    pub async fn flags(&self, name: &str, after: Option<String>) -> Result<view::Flags> {
        self.app.flags(name, FlagQuery { after, limit: None }, Access::All).await
    }

    /// A page of the feeds held, starting after the feed `after`.
    pub async fn feeds(&self, after: Option<Did>) -> Result<view::Feeds> {
        self.app.core.read(move |query| query.feed_list(after.as_ref(), None)).await
    }

    /// Carries a feed from now on, and after a restart too.
    pub async fn follow(&self, author: Did) -> Result<()> {
        self.app.operator.apply(PolicyCommand::Follow(author)).await.map(drop)
    }

    /// Makes an author a member of this relay, from now on and after a restart too.
    pub async fn add_member(&self, author: Did) -> Result<()> {
        self.app.operator.apply(PolicyCommand::AddMember(author)).await.map(drop)
    }

    /// With [`Config::members_only`], takes only the author's retractions from now on.
    pub async fn remove_member(&self, author: Did) -> Result<()> {
        self.app.operator.apply(PolicyCommand::RemoveMember(author)).await.map(drop)
    }

    /// Lets an author's notices flag claims, from now on and after a restart too.
    pub async fn add_authority(&self, author: Did) -> Result<()> {
        self.app.operator.apply(PolicyCommand::AddAuthority(author)).await.map(drop)
    }

    /// Stops counting an author's notices, which lifts the flags that only they raised.
    pub async fn remove_authority(&self, author: Did) -> Result<()> {
        self.app.operator.apply(PolicyCommand::RemoveAuthority(author)).await.map(drop)
    }

    /// Imports the file at an address now, and again whenever it changes, after a restart too. The
    /// error's code is `BADLIST` if it cannot be read.
    pub async fn follow_list(&self, source: ListSource) -> Result<view::FollowedList> {
        self.app.lists.follow(source).await
    }

    /// Polls the list with this name or address now. A failure is in the answer's `error`.
    pub async fn poll_list(&self, list: &str) -> Result<view::FollowedList> {
        self.app.lists.poll(list).await
    }

    /// Stops polling the list with this name or address. What it gave stays.
    pub async fn unfollow_list(&self, list: &str) -> Result<()> {
        self.app.lists.unfollow(list).await.map(drop)
    }

    /// The followed lists, and how their last polls went.
    pub async fn lists(&self) -> Result<Vec<view::FollowedList>> {
        self.app.lists.followed().await
    }

    /// Counts, and whether work is outstanding.
    pub fn status(&self) -> view::Status {
        self.app.status()
    }

    /// The peers that are connected.
    pub fn peers(&self) -> Vec<view::Peer> {
        self.net.peer_views()
    }

    /// What it last asked of peers, for the testnet to explain a failure with.
    #[doc(hidden)]
    pub fn exchanges(&self) -> Vec<crate::sync::Exchange> {
        self.net.syncer.exchanges()
    }

    /// Completes if a part of the node dies, which stops the rest. [`Node::shutdown`] then says
    /// which.
    pub async fn failed(&self) {
        self.tasks.stopping.cancelled().await;
    }

    /// Stops every task, finishes the writes already accepted, and frees the data folder.
    pub async fn shutdown(self) -> Result<()> {
        self.tasks.stop().await;
        self.app.core.stop().await?;
        self.tasks.failure.get().cloned().map_or(Ok(()), Err)
    }
}

/// A node whose disk has failed can still answer reads, but one whose writer has crashed is in an
/// unknown state.
async fn watch_writer(core: Core, tasks: Tasks) {
    let _closed = core.heads().wait_for(|_| false).await.is_err();
    if let Some(fault) = core.fault().filter(|fault| fault.code() != "STORE") {
        tasks.fail(fault);
    }
}
