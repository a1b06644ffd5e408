//! What can be wrong with a name, a value or a saved state. Whoever knows the file adds the place.

/// A name that the machine does not have.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("unknown {what} `{name}`; {hint}")]
pub struct UnknownName {
    /// What it should have named, such as `pin`.
    pub what: &'static str,
    /// The name, made safe to show.
    pub name: String,
    /// The names that may have been meant.
    pub hint: String,
}

/// Why a time cannot be used.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum TimeError {
    /// This text is not one.
    #[error(
        "`{0}` is not a time: write whole cycles, or a number with ns, us, ms, s, min, h, d, Hz, kHz or MHz"
    )]
    Malformed(String),
    /// It is longer than any run.
    #[error("the time is too long")]
    TooLong,
    /// It is a period, and shorter than a cycle of a bus at this frequency.
    #[error("the period is shorter than a bus cycle (the bus runs at {0} Hz)")]
    TooShort(f64),
}

/// Why a saved state cannot be loaded.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum StateError {
    /// This value is one that the machine cannot have.
    #[error("{0} is out of range")]
    OutOfRange(String),
    /// It does not fit the schema or the board, for this reason.
    #[error("{0}")]
    Malformed(String),
}

/// Why something that a user wrote cannot be used.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum InputError {
    /// It names something that is not there.
    #[error(transparent)]
    Name(#[from] UnknownName),
    /// It holds a time that cannot be used.
    #[error(transparent)]
    Time(#[from] TimeError),
    /// It holds a state that cannot be loaded.
    #[error(transparent)]
    State(#[from] StateError),
    /// It breaks this rule.
    #[error("{0}")]
    Invalid(String),
}

macro_rules! from_words {
    ($($error:ident::$variant:ident),*) => {$(
        impl From<String> for $error {
            fn from(words: String) -> Self {
                Self::$variant(words)
            }
        }

        impl From<&str> for $error {
            fn from(words: &str) -> Self {
                Self::$variant(words.into())
            }
        }
    )*};
}

from_words!(StateError::Malformed, InputError::Invalid);

/// A word from a user's file, made safe and short enough for a message.
pub fn shown(word: &str) -> String {
    let start: String = word.chars().take(40).collect();
    let safe = start.chars().map(|c| if c.is_control() { '\u{FFFD}' } else { c });
    safe.chain((start.len() < word.len()).then_some('…')).collect()
}
