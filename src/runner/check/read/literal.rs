//! Numbers, words and the escapes in strings.

use crate::runner::check::value::Value;

/// A bare word or number. `None` if it is neither, or is not allowed in JSON.
#[inline]
pub(super) fn token(token: &[u8], json: bool) -> Option<Value<'_>> {
    if (1..=18).contains(&token.len()) && token.iter().all(u8::is_ascii_digit) {
        let digits = token.iter().map(|digit| i64::from(digit - b'0'));
        return Some(Value::Integer(digits.fold(0, |number, digit| 10 * number + digit)));
    }
    match token {
        b"null" if json => Some(Value::Nil),
        b"nil" if !json => Some(Value::Nil),
        b"true" => Some(Value::Bool(true)),
        b"false" => Some(Value::Bool(false)),
        [b'0'..=b'9', ..] | [b'-' | b'+', b'0'..=b'9', ..] => number(token, json),
        [] | [b':'] => None,
        _ if json => None,
        [b':', word @ ..] => Some(Value::Keyword(word)),
        // A symbol called null would be a value like any other, which nobody means.
        b"null" => Some(Value::Nil),
        _ => Some(Value::Other(token.into())),
    }
}

/// `7`, `7N`, `7.0` and `7e0` are one number, since many writers of JSON do not tell them apart.
fn number(token: &[u8], json: bool) -> Option<Value<'_>> {
    const EXACT: f64 = (1_u64 << 53) as f64;
    let text = str::from_utf8(token).ok()?;
    let text = if json { text } else { text.trim_end_matches(['N', 'M']) };
    if let Ok(integer) = text.parse() {
        return Some(Value::Integer(integer));
    }
    Some(match text.parse::<f64>() {
        Ok(number) if number.abs() >= EXACT => Value::Other(text.as_bytes().into()),
        Ok(number) if number.fract() == 0.0 => Value::Integer(number as i64),
        Ok(number) => Value::Other(number.to_string().into_bytes().into()),
        Err(_) if json => return None,
        // Clojure also prints ratios and hexadecimal numbers.
        Err(_) => Value::Other(token.into()),
    })
}

/// Decodes the escape that follows a backslash onto `text`, and returns its length.
pub(super) fn escape(after: &[u8], text: &mut Vec<u8>) -> Option<usize> {
    let unit =
        |at: usize| u16::from_str_radix(str::from_utf8(after.get(at..at + 4)?).ok()?, 16).ok();
    let (letter, length) = match after.first()? {
        b'n' => ('\n', 1),
        b'r' => ('\r', 1),
        b't' => ('\t', 1),
        b'b' => ('\u{8}', 1),
        b'f' => ('\u{c}', 1),
        &plain @ (b'"' | b'\\' | b'/') => (plain.into(), 1),
        b'u' => {
            let second = unit(7).filter(|_| after[5..7] == *b"\\u");
            match char::decode_utf16([unit(1)?].into_iter().chain(second)).next()? {
                Ok(letter) => (letter, 6 * letter.len_utf16() - 1),
                Err(lone) => {
                    // No text has this byte, so different lone surrogates stay different.
                    text.push(0xff);
                    text.extend(lone.unpaired_surrogate().to_be_bytes());
                    return Some(5);
                }
            }
        }
        _ => return None,
    };
    text.extend_from_slice(letter.encode_utf8(&mut [0; 4]).as_bytes());
    Some(length)
}
