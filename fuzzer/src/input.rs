//! An input, and its file.
//!
//! With one source the file is the stream's bytes and nothing else. With several it is text: a
//! heading, then a line of hexadecimal for each stream.

use jit68_runtime::error::InputError;
use libafl::inputs::Input;
use serde::{Deserialize, Serialize};

const MAGIC: &str = "jit68 input ";
const VERSION: &str = "1";

/// One stream of bytes for each source, so that changing one shifts no other.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Streams(pub Vec<Vec<u8>>);

impl Input for Streams {}

impl Streams {
    /// No bytes, for each of `sources`.
    pub fn empty(sources: usize) -> Self {
        Self(vec![Vec::new(); sources])
    }

    /// The bytes for a source. An input from another machine may lack some streams.
    pub fn stream(&self, source: usize) -> &[u8] {
        self.0.get(source).map_or(&[], Vec::as_slice)
    }

    /// The bytes in all streams together.
    pub fn size(&self) -> usize {
        self.0.iter().map(Vec::len).sum()
    }

    /// The bytes of its file.
    pub fn encode(&self) -> Vec<u8> {
        if let [only] = &self.0[..] {
            return only.clone();
        }
        let mut text = format!("{MAGIC}{VERSION}\n");
        for (index, stream) in self.0.iter().enumerate() {
            text += &format!("{index}:");
            text.extend(stream.iter().map(|byte| format!(" {byte:02X}")));
            text += "\n";
        }
        text.into_bytes()
    }

    /// Reads a file for `sources` sources. Plain bytes are the first stream.
    pub fn decode(bytes: &[u8], sources: usize) -> Result<Self, InputError> {
        let mut input = Self::empty(sources);
        let Some(text) = bytes.strip_prefix(MAGIC.as_bytes()).filter(|_| sources > 1) else {
            input.0[0] = bytes.to_vec();
            return Ok(input);
        };
        let text = String::from_utf8_lossy(text);
        let mut lines = text.lines().map(str::trim);
        let version = lines.next().unwrap_or_default();
        if version != VERSION {
            let version = version.escape_debug();
            return Err(format!(
                "this input is of version {version}, and this jit68 reads version {VERSION}"
            )
            .into());
        }
        let lines: Vec<_> = lines.zip(2..).filter(|(line, _)| !line.is_empty()).collect();
        if lines.len() != sources {
            return Err(
                format!("it has {} streams, and the campaign has {sources}", lines.len()).into()
            );
        }
        for (index, (line, number)) in lines.into_iter().enumerate() {
            let byte = |word: &str| u8::from_str_radix(word, 16).ok().filter(|_| word.len() == 2);
            input.0[index] = (line.strip_prefix(&format!("{index}:")))
                .and_then(|words| words.split_whitespace().map(byte).collect())
                .ok_or(format!("line {number} is not `{index}:` and bytes in hexadecimal"))?;
        }
        Ok(input)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_stream_is_stored_as_it_is() {
        let bytes = b"jit68 input 9\n\xFF";
        assert_eq!(Streams::decode(bytes, 1).unwrap().encode(), bytes);
    }

    #[test]
    fn several_streams_are_text() {
        let (input, text) = (Streams(vec![vec![1, 0xAB], vec![]]), "jit68 input 1\n0: 01 AB\n1:\n");
        assert_eq!(input.encode(), text.as_bytes());
        assert_eq!(Streams::decode(text.replace('\n', "\r\n").as_bytes(), 2), Ok(input));
        assert_eq!(Streams::decode(b"ab", 2), Ok(Streams(vec![b"ab".to_vec(), vec![]])));
    }

    #[test]
    fn damaged_text_is_refused() {
        let error = |text: &str| Streams::decode(text.as_bytes(), 2).unwrap_err();
        assert!(error("jit68 input 2\n0:\n1:\n").to_string().contains("version 2"));
        assert!(error("jit68 input 1\n0: 01\n").to_string().contains("1 streams"));
        assert!(error("jit68 input 1\n0: 01\n1: A\n").to_string().contains("line 3"));
    }
}
