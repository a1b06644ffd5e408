//! The character ROM of the HD44780A00, as Unicode.

/// The codes from $E0 up.
const SYMBOLS: [char; 32] = [
    'α', 'ä', 'β', 'ε', 'μ', 'σ', 'ρ', 'g', '√', '⁻', 'j', 'ˣ', '¢', '£', 'ñ', 'ö', 'p', 'q', 'θ',
    '∞', 'Ω', 'ü', 'Σ', 'π', 'x', 'y', '千', '万', '円', '÷', ' ', '█',
];

/// What a code looks like. The firmware's own characters all show as a box.
pub(super) fn character(code: u8) -> char {
    match code {
        0x00..=0x0F => '□',
        0x5C => '¥',
        0x7E => '→',
        0x7F => '←',
        0x20..=0x7D => code.into(),
        // Firmware uses this mark as a degree sign.
        0xDF => '°',
        0xA1..=0xDE => char::from_u32(0xFF61 + u32::from(code - 0xA1)).unwrap_or(' '),
        0xE0.. => SYMBOLS[usize::from(code - 0xE0)],
        _ => ' ',
    }
}
