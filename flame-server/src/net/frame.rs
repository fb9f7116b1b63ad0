//! Many channels over one stream.
//!
//! A frame is a channel (8 bytes), the bytes left in its message (4 bytes), and the next `CHUNK` of
//! them at most. Channels take turns frame by frame, so a large message holds up no other. A frame
//! with nothing left is a heartbeat.

use std::collections::hash_map::Entry;
use std::collections::{HashMap, VecDeque};
use std::convert::Infallible;
use std::time::Duration;

use bytes::Bytes;
use flame_core::{Wiped, wipe};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::sync::mpsc;
use tokio::time::timeout;

use super::link::LinkError;

const CHUNK: usize = 60 << 10;
const HEADER: usize = 12;
const HEARTBEAT: Duration = Duration::from_secs(1);
/// A link on which nothing moves for this long is dead.
pub const SILENCE: Duration = Duration::from_secs(5);

pub type Channel = u64;

struct Outgoing {
    channel: Channel,
    parts: VecDeque<Bytes>,
}

/// Queues messages, which arrive in order within a channel.
#[derive(Clone)]
pub struct Sender(mpsc::UnboundedSender<Outgoing>);

pub struct Outbox(mpsc::UnboundedReceiver<Outgoing>);

pub fn outbox() -> (Sender, Outbox) {
    let (sender, receiver) = mpsc::unbounded_channel();
    (Sender(sender), Outbox(receiver))
}

impl Sender {
    /// Sends the parts as one message, which must be shorter than 4 GiB. If the link is dead it is
    /// lost, and whoever runs the link tells the sessions.
    pub fn send(&self, channel: Channel, parts: impl IntoIterator<Item = Bytes>) {
        let _ = self.0.send(Outgoing { channel, parts: parts.into_iter().collect() });
    }
}

/// Carries messages both ways until the link fails.
pub async fn run(
    stream: impl AsyncRead + AsyncWrite,
    outbox: Outbox,
    max_message: usize,
    deliver: impl FnMut(Channel, Wiped<u8>) -> Result<(), LinkError>,
) -> LinkError {
    let (reader, writer) = tokio::io::split(stream);
    tokio::select! {
        Err(error) = write_frames(writer, outbox) => error,
        Err(error) = read_frames(reader, max_message, deliver) => error,
    }
}

async fn within_silence<T>(io: impl Future<Output = std::io::Result<T>>) -> Result<T, LinkError> {
    Ok(timeout(SILENCE, io).await.map_err(|_| LinkError::Silent)??)
}

pub async fn read_frames(
    mut reader: impl AsyncRead + Unpin,
    max_message: usize,
    mut deliver: impl FnMut(Channel, Wiped<u8>) -> Result<(), LinkError>,
) -> Result<Infallible, LinkError> {
    // Each unfinished message, with the number of bytes that it still lacks.
    let mut unfinished: HashMap<Channel, (Wiped<u8>, usize)> = HashMap::new();
    let mut held = 0;
    loop {
        let (mut channel, mut left) = ([0; 8], [0; 4]);
        let header =
            async { reader.read_exact(&mut channel).await.and(reader.read_exact(&mut left).await) };
        within_silence(header).await?;
        let (channel, left) = (Channel::from_le_bytes(channel), u32::from_le_bytes(left) as usize);
        if left == 0 {
            continue;
        }
        let mut message = match unfinished.remove(&channel) {
            Some((message, lacking)) if lacking == left => message,
            Some(_) => return Err(LinkError::Malformed("a frame does not continue its message")),
            None if left > max_message || held / 4 > max_message => {
                return Err(LinkError::Malformed("a message is too long"));
            }
            None => {
                held += left;
                Wiped::zeroed(left)
            }
        };
        let (start, len) = (message.len() - left, left.min(CHUNK));
        within_silence(reader.read_exact(&mut message[start..start + len])).await?;
        if len < left {
            unfinished.insert(channel, (message, left - len));
        } else {
            held -= message.len();
            deliver(channel, message)?;
        }
    }
}

async fn write_frames(
    mut writer: impl AsyncWrite + Unpin,
    Outbox(mut outbox): Outbox,
) -> Result<Infallible, LinkError> {
    let mut queue = Queue::default();
    let mut buffer = Wiped::<u8>::zeroed(2 * (HEADER + CHUNK));
    loop {
        let mut len = 0;
        if queue.turns.is_empty() {
            match timeout(HEARTBEAT, outbox.recv()).await {
                Ok(Some(message)) => queue.push(message),
                Ok(None) => return Err(LinkError::Closed(std::io::ErrorKind::BrokenPipe.into())),
                Err(_) => len = HEADER,
            }
        }
        while let Ok(message) = outbox.try_recv() {
            queue.push(message);
        }
        while len < CHUNK && !queue.turns.is_empty() {
            len += queue.next_frame(&mut buffer[len..]);
        }
        let frames = &mut buffer[..len];
        within_silence(async { writer.write_all(frames).await.and(writer.flush().await) }).await?;
        wipe(frames);
        if !queue.turns.is_empty() {
            // Lets this link's reader, and other tasks, in between the chunks of a large message.
            tokio::task::yield_now().await;
        }
    }
}

#[derive(Default)]
struct Queue {
    turns: VecDeque<Channel>,
    waiting: HashMap<Channel, VecDeque<VecDeque<Bytes>>>,
}

impl Queue {
    fn push(&mut self, Outgoing { channel, parts }: Outgoing) {
        let entry = self.waiting.entry(channel);
        if matches!(entry, Entry::Vacant(_)) {
            self.turns.push_back(channel);
        }
        entry.or_default().push_back(parts);
    }

    /// Writes a frame of the channel whose turn it is, and returns its length.
    fn next_frame(&mut self, frame: &mut [u8]) -> usize {
        let channel = self.turns.pop_front().expect("a channel is waiting");
        let messages = self.waiting.get_mut(&channel).expect("it has a message");
        let left: usize = messages[0].iter().map(Bytes::len).sum();
        frame[..8].copy_from_slice(&channel.to_le_bytes());
        frame[8..HEADER].copy_from_slice(&(left as u32).to_le_bytes());
        let (mut at, end) = (HEADER, HEADER + left.min(CHUNK));
        for part in &mut messages[0] {
            let taken = part.len().min(end - at);
            bytes::Buf::copy_to_slice(part, &mut frame[at..at + taken]);
            at += taken;
        }
        if left <= CHUNK {
            messages.pop_front();
        }
        if messages.is_empty() {
            self.waiting.remove(&channel);
        } else {
            self.turns.push_back(channel);
        }
        end
    }
}
