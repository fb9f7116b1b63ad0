//! Stands in the middle of every link. It holds the roles' keys, so it sees the messages in the clear.

use std::net::{Ipv4Addr, SocketAddr};
use std::path::PathBuf;
use std::sync::Arc;

use flame_server::base::ids::Channel;
use flame_server::base::role::Role;
use flame_server::net::frame::{self, Sender};
use flame_server::net::http::{accept, bind};
use flame_server::net::link::{self, LinkError, Remote};
use flame_server::net::tls::Identity;
use flame_server::net::wire::Request;
use flame_server::tools::dev::{Cluster, Hop, Options};
use parking_lot::Mutex;
use tokio::net::TcpStream;

use crate::support::{API_KEY, Deployment};

#[derive(Clone)]
pub struct Message {
    pub from: Role,
    pub to: Role,
    pub channel: Channel,
    pub bytes: Vec<u8>,
}

impl Message {
    /// The dealer's packet, if this carries one.
    pub fn packet(&self) -> Option<&[u8]> {
        match Request::decode(&self.bytes) {
            Ok((Request::Deal { .. }, at)) if self.from == Role::Gateway => Some(&self.bytes[at..]),
            _ => None,
        }
    }

    fn send(self, onward: &Sender) {
        onward.send(self.channel, [self.bytes.into()]);
    }
}

pub struct Tap {
    dir: PathBuf,
    seen: Mutex<Vec<Message>>,
    /// Present while material is being held back.
    held: Mutex<Option<Vec<(Message, Sender)>>>,
}

impl Tap {
    pub async fn deploy() -> (Deployment, Arc<Tap>) {
        let dir = tempfile::tempdir().unwrap();
        let tap = Arc::new(Tap {
            dir: dir.path().into(),
            seen: Mutex::default(),
            held: Mutex::default(),
        });
        let routing = tap.clone();
        let reroute = move |hop, address| match hop {
            Hop::GatewayTo(party) => routing.listen(Role::Gateway, party.into(), address),
            Hop::Peers => routing.listen(Role::Party0, Role::Party1, address),
            Hop::BrowserTo(_) => address,
        };
        let options = Options {
            api_key: Some(API_KEY.into()),
            reroute: Some(Arc::new(reroute)),
            ..Options::default()
        };
        let cluster = Cluster::start(dir.path(), options).await.unwrap();
        (Deployment { client: cluster.client(), cluster, dir }, tap)
    }

    pub fn seen(&self) -> Vec<Message> {
        self.seen.lock().clone()
    }

    pub fn hold_material(&self) {
        *self.held.lock() = Some(Vec::new());
    }

    pub fn held(&self) -> usize {
        self.held.lock().as_ref().map_or(0, Vec::len)
    }

    pub fn release(&self) {
        for (message, onward) in self.held.lock().take().unwrap() {
            message.send(&onward);
        }
    }

    fn listen(self: &Arc<Self>, from: Role, to: Role, address: SocketAddr) -> SocketAddr {
        let (tap, listener) = (self.clone(), bind((Ipv4Addr::LOCALHOST, 0).into()).unwrap());
        let ours = listener.local_addr().unwrap();
        tokio::spawn(async move {
            loop {
                tokio::spawn(tap.clone().relay(accept(&listener).await, from, to, address));
            }
        });
        ours
    }

    async fn relay(
        self: Arc<Self>,
        socket: TcpStream,
        from: Role,
        to: Role,
        address: SocketAddr,
    ) -> Result<(), LinkError> {
        let [caller, called] =
            [from, to].map(|role| Identity::load(&self.dir.join(role.name())).unwrap());
        let acceptor = called.acceptor(vec![caller.fingerprint()]).unwrap();
        let (near, _, greeting) = link::accept(&acceptor, to, socket).await?;
        let (party, fingerprint) = (to.party().unwrap(), called.fingerprint());
        let far = link::dial(
            &caller,
            greeting,
            &Remote {
                party,
                fingerprint,
                link: address.to_string(),
                least_release: link::Release::V0_1,
            },
        )
        .await?;

        let carry = |stream, outbox, from, to, onward: Sender| {
            let tap = &self;
            frame::run(stream, outbox, 1 << 26, move |channel, bytes| {
                let message = Message { from, to, channel, bytes: bytes.to_vec() };
                tap.seen.lock().push(message.clone());
                match &mut *tap.held.lock() {
                    Some(held) if message.packet().is_some() => {
                        held.push((message, onward.clone()))
                    }
                    _ => message.send(&onward),
                }
                Ok(())
            })
        };
        let ((back, near_outbox), (onward, far_outbox)) = (frame::outbox(), frame::outbox());
        Err(tokio::select! {
            error = carry(near, near_outbox, from, to, onward) => error,
            error = carry(far, far_outbox, to, from, back) => error,
        })
    }
}
