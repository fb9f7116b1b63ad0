//! A stretch of network that can fail.

use tokio::io::copy_bidirectional;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Wire {
    Whole,
    /// Connections close.
    Cut,
    /// Connections stay open, and nothing arrives.
    Silent,
}

pub struct Proxy {
    pub address: String,
    wire: watch::Sender<Wire>,
}

impl Proxy {
    pub async fn to(target: &str) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = listener.local_addr().unwrap().to_string();
        let target = target.to_owned();
        let (wire, watched) = watch::channel(Wire::Whole);
        tokio::spawn(async move {
            while let Ok((near, _)) = listener.accept().await {
                tokio::spawn(carry(near, target.clone(), watched.clone()));
            }
        });
        Self { address, wire }
    }

    pub fn set(&self, wire: Wire) {
        self.wire.send_replace(wire);
    }
}

async fn carry(mut near: TcpStream, target: String, mut wire: watch::Receiver<Wire>) {
    let Ok(mut far) = TcpStream::connect(target).await else { return };
    for socket in [&near, &far] {
        let _ = socket.set_nodelay(true);
    }
    tokio::select! {
        biased;
        _ = wire.wait_for(|&wire| wire != Wire::Whole) => {}
        _ = copy_bidirectional(&mut near, &mut far) => return,
    }
    let _ = wire.wait_for(|&wire| wire != Wire::Silent).await;
}
