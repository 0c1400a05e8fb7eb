//! Makes a connection that breaks off look to timely like one that was closed in good order.
//!
//! Timely's receiving thread ends quietly only on an empty message that follows whole messages, and
//! panics on all else. So it is handed whole messages only, and an empty one when the peer is gone.

use std::io::{self, Read};

use timely::communication::networking::MessageHeader;

const CHUNK: usize = 1 << 16;

#[derive(Default)]
pub struct Inbox {
    bytes: Vec<u8>,
    /// `bytes[taken..whole]` are whole messages, or the rest of one, that timely has yet to get.
    taken: usize,
    whole: usize,
    has_ended: bool,
}

impl Inbox {
    /// Waits until there is something to take, or the end. Fails once if that end was not orderly.
    pub fn fill(&mut self, source: &mut impl Read) -> io::Result<()> {
        if self.taken < self.whole || self.has_ended {
            return Ok(());
        }
        self.bytes.drain(..self.whole);
        (self.taken, self.whole) = (0, 0);
        while self.whole == 0 {
            let mut chunk = [0; CHUNK];
            match source.read(&mut chunk) {
                Ok(0) => return self.break_off(io::ErrorKind::UnexpectedEof.into()),
                Ok(count) => self.bytes.extend(&chunk[..count]),
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return self.break_off(error),
            }
            while let Some(header) =
                MessageHeader::try_read(&self.bytes[self.whole..]).filter(|_| !self.has_ended)
            {
                self.whole += header.required_bytes();
                self.has_ended = header.length == 0;
            }
        }
        Ok(())
    }

    pub fn take(&mut self, buffer: &mut [u8]) -> usize {
        let count = buffer.len().min(self.whole - self.taken);
        buffer[..count].copy_from_slice(&self.bytes[self.taken..][..count]);
        self.taken += count;
        count
    }

    fn break_off(&mut self, cause: io::Error) -> io::Result<()> {
        self.bytes.clear();
        header(0).write_to(&mut self.bytes)?;
        (self.whole, self.has_ended) = (self.bytes.len(), true);
        Err(cause)
    }
}

fn header(length: usize) -> MessageHeader {
    MessageHeader { channel: 0, source: 0, target_lower: 0, target_upper: 0, length, seqno: 0 }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn message(length: usize) -> Vec<u8> {
        let mut bytes = Vec::new();
        header(length).write_to(&mut bytes).unwrap();
        [bytes, vec![7; length]].concat()
    }

    #[test]
    fn wherever_a_connection_breaks_whole_messages_and_an_end_come_out() {
        let messages = [message(5), message(30), message(0)];
        let sent = messages.concat();
        for cut in 0..=sent.len() {
            let (mut source, mut inbox, mut got, mut failures) = (&sent[..cut], Inbox::default(), vec![], 0);
            loop {
                failures += usize::from(inbox.fill(&mut source).is_err());
                let mut buffer = [0; 16];
                match inbox.take(&mut buffer) {
                    0 => break,
                    count => got.extend_from_slice(&buffer[..count]),
                }
            }
            let arrived = (0..=2).rfind(|&count| messages[..count].concat().len() <= cut).unwrap();
            assert_eq!(got, [messages[..arrived].concat(), message(0)].concat());
            assert_eq!(failures, usize::from(cut < sent.len()));
        }
    }
}
