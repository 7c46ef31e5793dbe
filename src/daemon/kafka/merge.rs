//! Puts the messages of several topics in the order in which they were sent, partition by
//! partition. Without it, load would outrun its weather in a backlog, or the weather its load.

use std::cmp::Reverse;
use std::collections::{BTreeMap, VecDeque};
use std::time::{Duration, Instant};

use rdkafka::Message;
use rdkafka::message::OwnedMessage;

/// With this much waiting for another topic, a partition is fetched no further.
const MAX_BYTES: usize = 4 << 20;
/// What a message takes beside its key and payload.
const OVERHEAD: usize = 200;
/// A partition that gives neither a message nor its end for so long is not waited for.
const PATIENCE: Duration = Duration::from_secs(10);

pub(super) enum Item {
    Message(OwnedMessage),
    End(i64),
}

#[derive(Default)]
pub(super) struct Merge {
    /// By partition, and then by the index of the topic.
    queues: BTreeMap<i32, BTreeMap<usize, Queue>>,
    /// The topics that had nothing when they were last polled, and when that was.
    idle: BTreeMap<usize, Instant>,
}

#[derive(Default)]
struct Queue {
    items: VecDeque<Item>,
    bytes: usize,
    is_at_end: bool,
    /// How long its topic has given nothing, since its own last item.
    waited: Duration,
    /// Where fetching stopped because it was full.
    resume_at: Option<i64>,
}

impl Merge {
    pub(super) fn add(&mut self, topic: usize, partition: i32) {
        self.queues.entry(partition).or_default().insert(topic, Queue::default());
    }

    pub(super) fn remove(&mut self, partition: i32) {
        self.queues.remove(&partition);
    }

    /// True if the partition must be fetched no further, until [`pop`](Self::pop) says so.
    pub(super) fn push(&mut self, topic: usize, partition: i32, item: Item) -> bool {
        self.idle.remove(&topic);
        let queue = self.queues.get_mut(&partition).and_then(|queues| queues.get_mut(&topic));
        let Some(queue) = queue.filter(|queue| queue.resume_at.is_none()) else { return false };
        queue.bytes += item.size();
        (queue.is_at_end, queue.waited) = (matches!(item, Item::End(_)), Duration::ZERO);
        if let Item::Message(message) = &item {
            queue.resume_at = (queue.bytes > MAX_BYTES).then_some(message.offset() + 1);
        }
        queue.items.push_back(item);
        queue.resume_at.is_some()
    }

    /// Notes that a topic had nothing. While it is busy with other partitions, none is stalled.
    pub(super) fn note_idle(&mut self, topic: usize) {
        let waited =
            self.idle.insert(topic, Instant::now()).map_or(Duration::ZERO, |it| it.elapsed());
        let queues = self.queues.values_mut().filter_map(|queues| queues.get_mut(&topic));
        queues.filter(|queue| queue.items.is_empty()).for_each(|queue| queue.waited += waited);
    }

    /// An item that nothing can precede, with its partition and topic, and the offset at which to
    /// fetch them again.
    pub(super) fn pop(&mut self) -> Option<((i32, usize), Item, Option<i64>)> {
        self.queues.iter_mut().find_map(|(&partition, queues)| {
            // Weather is named after load, and goes first in the same millisecond.
            let heads = queues.iter().filter_map(|(&topic, it)| Some((it.items.front()?, topic)));
            let (_, topic) = heads.min_by_key(|&(item, topic)| (item.sent_at(), Reverse(topic)))?;
            if queues.values().any(Queue::is_awaited) {
                return None;
            }
            let queue = queues.get_mut(&topic)?;
            let item = queue.items.pop_front()?;
            queue.bytes -= item.size();
            let resume_at = queue.resume_at.take_if(|_| queue.items.is_empty());
            Some(((partition, topic), item, resume_at))
        })
    }
}

impl Queue {
    fn is_awaited(&self) -> bool {
        self.items.is_empty() && !self.is_at_end && self.waited < PATIENCE
    }
}

impl Item {
    fn sent_at(&self) -> Option<i64> {
        let Self::Message(message) = self else { return None };
        message.timestamp().to_millis()
    }

    fn size(&self) -> usize {
        let Self::Message(message) = self else { return OVERHEAD };
        let parts = [message.key(), message.payload()];
        OVERHEAD + parts.into_iter().flatten().map(<[u8]>::len).sum::<usize>()
    }
}
