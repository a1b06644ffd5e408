//! Splitting a line of a stimulus file into words.

use super::shown;

/// What is wrong, and at which character of the line, from 1.
pub(super) struct Fault {
    pub column: usize,
    pub cause: String,
}

/// A word, or text in quotes with its escapes resolved.
pub(super) struct Word {
    pub column: usize,
    pub bytes: Vec<u8>,
    pub quoted: bool,
}

impl Word {
    pub(super) fn text(&self) -> String {
        String::from_utf8_lossy(&self.bytes).into()
    }

    pub(super) fn is(&self, keyword: &str) -> bool {
        !self.quoted && self.bytes.eq_ignore_ascii_case(keyword.as_bytes())
    }

    pub(super) fn fault(&self, cause: impl ToString) -> Fault {
        Fault { column: self.column, cause: cause.to_string() }
    }

    /// The fault of standing where `wanted` should.
    pub(super) fn is_not(&self, wanted: &str) -> Fault {
        self.fault(format!("expected {wanted}, found `{}`", shown(&self.text())))
    }

    /// Its value as a decimal, `$` or `0x` hexadecimal, or `%` or `0b` binary number.
    pub(super) fn number(&self) -> Option<u64> {
        let text = self.text().replace('_', "").to_ascii_lowercase();
        let prefixes = [("$", 16), ("0x", 16), ("%", 2), ("0b", 2), ("", 10)];
        let (digits, radix) =
            prefixes.iter().find_map(|&(p, radix)| Some((text.strip_prefix(p)?, radix)))?;
        u64::from_str_radix(digits, radix).ok().filter(|_| !self.quoted)
    }
}

/// The words of a line that have yet to be read.
pub(super) struct Words {
    words: std::iter::Peekable<std::vec::IntoIter<Word>>,
    end: usize,
}

impl Words {
    /// Splits a line at spaces, up to a `#` at the start of a word.
    pub(super) fn new(line: &str) -> Result<Self, Fault> {
        let (mut words, mut end) = (Vec::new(), 1);
        let mut chars = line.chars().zip(1..).peekable();
        while let Some((first, column)) =
            chars.find(|(c, _)| !c.is_whitespace()).filter(|c| c.0 != '#')
        {
            let mut word = Word { column, bytes: Vec::new(), quoted: first == '"' };
            if word.quoted {
                quoted(&mut chars, &mut word)?;
            } else {
                let rest =
                    std::iter::from_fn(|| chars.next_if(|(c, _)| !c.is_whitespace())).map(|c| c.0);
                word.bytes = std::iter::once(first).chain(rest).collect::<String>().into();
            }
            end = chars.peek().map_or_else(|| line.chars().count() + 1, |c| c.1);
            words.push(word);
        }
        Ok(Self { words: words.into_iter().peekable(), end })
    }

    pub(super) fn peek(&mut self) -> Option<&Word> {
        self.words.peek()
    }

    pub(super) fn take(&mut self) -> Option<Word> {
        self.words.next()
    }

    /// Takes the next word if it is `keyword`.
    pub(super) fn keyword(&mut self, keyword: &str) -> Option<Word> {
        self.words.next_if(|word| word.is(keyword))
    }

    /// Takes the next word, which is to be `wanted`.
    pub(super) fn need(&mut self, wanted: &str) -> Result<Word, Fault> {
        self.take().ok_or_else(|| Fault {
            column: self.end,
            cause: format!("expected {wanted}, found the end of the line"),
        })
    }

    pub(super) fn finish(&mut self) -> Result<(), Fault> {
        self.take().map_or(Ok(()), |word| Err(word.is_not("the end of the line")))
    }
}

/// Reads from after an opening quote to the closing one.
fn quoted(chars: &mut impl Iterator<Item = (char, usize)>, word: &mut Word) -> Result<(), Fault> {
    loop {
        match chars.next().ok_or_else(|| word.fault("the text has no closing quote"))? {
            ('"', _) => return Ok(()),
            ('\\', column) => {
                let byte = match chars.next().map(|c| c.0) {
                    Some('r') => Some(b'\r'),
                    Some('n') => Some(b'\n'),
                    Some('t') => Some(b'\t'),
                    Some('e') => Some(0x1B),
                    Some('0') => Some(0),
                    Some(c @ ('\\' | '"')) => Some(c as u8),
                    Some('x') => {
                        let mut digit = || chars.next()?.0.to_digit(16);
                        digit().zip(digit()).map(|(high, low)| (high * 16 + low) as u8)
                    }
                    _ => None,
                };
                let cause = r#"unknown escape; there are \r \n \t \e \0 \\ \" and \xHH"#;
                word.bytes.push(byte.ok_or_else(|| Fault { column, cause: cause.to_string() })?);
            }
            (c, _) => word.bytes.extend(c.encode_utf8(&mut [0; 4]).as_bytes()),
        }
    }
}
