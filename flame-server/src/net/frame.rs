//! Many channels over one stream.
//!
//! It is our own because messages hold key material, and general multiplexers such as HTTP/2 and
//! yamux copy what they carry into buffers that they do not wipe.
//!
//! A frame is a channel (8 bytes), the bytes left in its message (4 bytes), and the next `CHUNK` of
//! them at most. Channels take turns frame by frame, so a large message holds up no other. A frame
//! with nothing left is a heartbeat and a receipt: in place of a channel it counts the bytes received.

use std::collections::hash_map::Entry;
use std::collections::{HashMap, VecDeque};
use std::convert::Infallible;
use std::time::Duration;

use bytes::Bytes;
use flame_core::{Wiped, wipe};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::sync::mpsc;
use tokio::time::{Instant, sleep_until, timeout};

use super::flow::Flow;
use super::link::LinkError;
use crate::base::ids::Channel;

const CHUNK: usize = 60 << 10;
const HEADER: usize = 12;
/// A message with no more than this left, such as a login's material, never waits for a receipt.
const SMALL: usize = 4 * CHUNK;
const HEARTBEAT: Duration = Duration::from_secs(1);
/// A link on which nothing moves for this long is dead.
pub const SILENCE: Duration = Duration::from_secs(5);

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
    let flow = Flow::default();
    tokio::select! {
        Err(error) = write_frames(writer, &flow, outbox) => error,
        Err(error) = read_frames(reader, &flow, max_message, deliver) => error,
    }
}

async fn within_silence<T>(io: impl Future<Output = std::io::Result<T>>) -> Result<T, LinkError> {
    Ok(timeout(SILENCE, io).await.map_err(|_| LinkError::Silent)??)
}

pub async fn read_frames(
    mut reader: impl AsyncRead + Unpin,
    flow: &Flow,
    max_message: usize,
    mut deliver: impl FnMut(Channel, Wiped<u8>) -> Result<(), LinkError>,
) -> Result<Infallible, LinkError> {
    // Each unfinished message, with the number of bytes that it still lacks.
    let mut unfinished: HashMap<Channel, (Wiped<u8>, usize)> = HashMap::new();
    let mut held = 0;
    loop {
        let mut channel = [0; 8];
        let mut left = [0; 4];
        let header =
            async { reader.read_exact(&mut channel).await.and(reader.read_exact(&mut left).await) };
        within_silence(header).await?;
        let channel = Channel::from_le_bytes(channel);
        let left = u32::from_le_bytes(left) as usize;
        if left == 0 {
            flow.confirm(channel);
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
        let start = message.len() - left;
        let len = left.min(CHUNK);
        within_silence(reader.read_exact(&mut message[start..start + len])).await?;
        flow.receive(len);
        if len < left {
            unfinished.insert(channel, (message, left - len));
            if left > SMALL {
                tokio::task::yield_now().await;
            }
        } else {
            held -= message.len();
            deliver(channel, message)?;
        }
    }
}

async fn write_frames(
    mut writer: impl AsyncWrite + Unpin,
    flow: &Flow,
    Outbox(mut outbox): Outbox,
) -> Result<Infallible, LinkError> {
    let mut queue = Queue::default();
    let mut buffer = Wiped::<u8>::zeroed(2 * (HEADER + CHUNK));
    let mut written_at = Instant::now();
    let mut confirmed = 0;
    let mut progressed_at = Instant::now();
    loop {
        while let Ok(message) = outbox.try_recv() {
            queue.push(message);
        }
        let now = Instant::now();
        let mut len = 0;
        if !flow.is_full() || confirmed != flow.confirmed() {
            confirmed = flow.confirmed();
            progressed_at = now;
        } else if now > progressed_at + SILENCE {
            return Err(LinkError::Silent);
        }
        if let Some(count) = flow.receipt(now >= written_at + HEARTBEAT) {
            len = write_header(&mut buffer, count, 0);
        }
        while len < CHUNK
            && let Some(channel) = queue.take_turn(flow.is_full())
        {
            let frame_len = queue.next_frame(channel, &mut buffer[len..]);
            flow.send(frame_len - HEADER);
            len += frame_len;
        }
        if len == 0 {
            tokio::select! {
                biased;
                message = outbox.recv() => queue.push(message.ok_or(LinkError::HungUp)?),
                () = flow.news() => {}
                () = sleep_until(written_at + HEARTBEAT) => {}
            }
            continue;
        }
        let frames = &mut buffer[..len];
        within_silence(async { writer.write_all(frames).await.and(writer.flush().await) }).await?;
        wipe(frames);
        written_at = now;
        if !queue.turns.is_empty() {
            // Lets this link's reader, and other tasks, in between the chunks of a large message.
            tokio::task::yield_now().await;
        }
    }
}

fn write_header(frame: &mut [u8], channel: Channel, left: usize) -> usize {
    frame[..8].copy_from_slice(&channel.to_le_bytes());
    frame[8..HEADER].copy_from_slice(&(left as u32).to_le_bytes());
    HEADER
}

fn bytes_in(parts: &VecDeque<Bytes>) -> usize {
    parts.iter().map(Bytes::len).sum()
}

#[derive(Default)]
struct Queue {
    turns: VecDeque<Channel>,
    waiting: HashMap<Channel, VecDeque<VecDeque<Bytes>>>,
}

impl Queue {
    fn push(&mut self, Outgoing { channel, parts }: Outgoing) {
        // It would read as a receipt.
        if bytes_in(&parts) == 0 {
            return;
        }
        let entry = self.waiting.entry(channel);
        if matches!(entry, Entry::Vacant(_)) {
            self.turns.push_back(channel);
        }
        entry.or_default().push_back(parts);
    }

    fn take_turn(&mut self, only_small: bool) -> Option<Channel> {
        let may_send = |channel| !only_small || bytes_in(&self.waiting[channel][0]) <= SMALL;
        let next = self.turns.iter().position(may_send)?;
        self.turns.remove(next)
    }

    /// Writes a frame of the channel whose turn it is, and returns its length.
    fn next_frame(&mut self, channel: Channel, frame: &mut [u8]) -> usize {
        let messages = self.waiting.get_mut(&channel).expect("it has a message");
        let left = bytes_in(&messages[0]);
        let mut at = write_header(frame, channel, left);
        let end = HEADER + left.min(CHUNK);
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
