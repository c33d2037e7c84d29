//! The node's libp2p side: connections, discovery, gossip, and carrying the requests of
//! [`crate::sync`].
//!
//! One task, the [`driver`], owns the swarm and never waits for anything else. All slow work runs in
//! other tasks, which send it [`commands`].

mod behaviour;
mod book;
pub(crate) mod codec;
mod commands;
mod connected;
mod discovery;
mod driver;
mod gate;
mod gossip;
mod intake;
mod listen;
mod net;
mod reach;
mod remote;
pub(crate) mod strikes;
mod topics;
mod transport;

use std::sync::Arc;

use libp2p::identity::Keypair;
use tokio::sync::mpsc;

use self::{commands::Command, driver::Driver};
pub(crate) use self::{net::Net, remote::ask_for_claim};
use crate::{
    Config, Error, Result,
    core::tasks::Tasks,
    services::Services,
    sync::{self, Stored, Syncer, Time},
};

/// Commands that may wait for the driver. Past this, their senders wait.
const QUEUED_COMMANDS: usize = 256;

impl Net {
    /// Returns once every address in `config` is being listened on.
    pub async fn start(
        services: &Services,
        config: &Config,
        seed: [u8; 32],
        tasks: Tasks,
    ) -> Result<Self> {
        let key = Keypair::ed25519_from_bytes(seed).map_err(Error::setup)?;
        let core = services.core.clone();
        let records = Arc::new(Stored { core: core.clone(), reader: core.reader().clone() });
        let time = Time::real(config.clock.clone());
        let (commands, inbox) = mpsc::channel(QUEUED_COMMANDS);
        let net = Self {
            syncer: Arc::new(Syncer::new(records, time, rand::random(), config.sync_interval)),
            core,
            trust: services.trust.clone(),
            tasks,
            peer_id: key.public().to_peer_id(),
            commands: commands.clone(),
            addresses: Arc::default(),
            peers: Arc::default(),
            strikes: Arc::default(),
            remembered: Arc::default(),
        };
        let mut driver = Driver::new(net.clone(), config, &key).await?;
        listen::open(&mut driver, &config.listen).await?;
        net.tasks.spawn("network", driver.run(inbox));
        let publish = move |records| {
            let commands = commands.clone();
            async move { drop(commands.send(Command::Publish(records)).await) }
        };
        net.tasks.spawn("sync", sync::run(net.syncer.clone(), publish));
        Ok(net)
    }
}
