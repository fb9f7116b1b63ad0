use bytes::Bytes;
use flame_server::net::flow::WINDOW;
use flame_server::net::frame;
use flame_server::net::link::LinkError;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};

const LARGE: usize = 10 << 20;

/// A link that is sending a large message on channel 1, and the socket at its other end.
async fn sending_much() -> (frame::Sender, tokio::task::JoinHandle<LinkError>, TcpStream) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let near = TcpStream::connect(listener.local_addr().unwrap()).await.unwrap();
    let (sender, outbox) = frame::outbox();
    sender.send(1, [Bytes::from(vec![7; LARGE])]);
    let link = tokio::spawn(frame::run(near, outbox, LARGE, |_, _| Ok(())));
    (sender, link, listener.accept().await.unwrap().0)
}

/// Reads a frame. Returns its channel and length; a heartbeat has length 0.
async fn next_frame(socket: &mut TcpStream) -> std::io::Result<(u64, u64)> {
    let (channel, left) = (socket.read_u64_le().await?, socket.read_u32_le().await?);
    let len = socket.read_exact(&mut vec![0; left.min(60 << 10) as usize]).await?;
    Ok((channel, len as u64))
}

async fn send_receipt(socket: &mut TcpStream, count: u64) -> std::io::Result<()> {
    socket.write_all(&[&count.to_le_bytes()[..], &[0; 4]].concat()).await
}

#[tokio::test]
async fn a_large_message_waits_for_receipts_and_a_small_one_does_not() {
    let (sender, _link, mut far) = sending_much().await;
    let mut received = 0;
    while received < WINDOW {
        received += next_frame(&mut far).await.unwrap().1;
    }
    sender.send(2, [Bytes::from_static(b"login")]);
    let mut next = (0, 0);
    while next.1 == 0 {
        next = next_frame(&mut far).await.unwrap();
    }
    assert_eq!(next, (2, 5));

    while received < LARGE as u64 {
        send_receipt(&mut far, received).await.unwrap();
        received += next_frame(&mut far).await.unwrap().1;
    }
    assert_eq!(received, LARGE as u64);
}

#[tokio::test]
async fn an_end_that_stays_alive_but_confirms_nothing_loses_the_link() {
    let (_sender, link, mut far) = sending_much().await;
    while next_frame(&mut far).await.is_ok() && send_receipt(&mut far, 0).await.is_ok() {}
    assert!(matches!(link.await.unwrap(), LinkError::Silent));
}
