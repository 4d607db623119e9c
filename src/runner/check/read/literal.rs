//! Turns the text of a field into a value.

use super::syntax::{Parsed, Parser};
use crate::runner::check::error::excerpt;
use crate::runner::check::value::{Shape, Value, Values};

/// The value of `field`, which stands on `line`. An empty field is absent.
#[inline(always)]
pub(super) fn field(field: &[u8], json: bool, line: u32, values: &mut Values) -> Parsed<Value> {
    if field.is_empty() {
        return Ok(Value::ABSENT);
    }
    common(field).map_or_else(|| whole(field, json, line, values), Ok)
}

/// Nil, or a number that stands for itself.
#[inline(always)]
fn common(token: &[u8]) -> Option<Value> {
    // A symbol called null would be a value like any other, which nobody means.
    if matches!(token, b"null" | b"nil") {
        return Some(Value::NIL);
    }
    let add = |number: u32, byte: &u8| {
        byte.is_ascii_digit().then(|| 10 * number + u32::from(byte - b'0'))
    };
    if token.len() <= 9 { token.iter().try_fold(0, add).map(Value) } else { None }
}

fn whole(field: &[u8], json: bool, line: u32, values: &mut Values) -> Parsed<Value> {
    let mut parser = Parser::new(field, line);
    parser.json = json;
    let value = value(&mut parser, values)?;
    if parser.rest().is_empty() { Ok(value) } else { Err(parser.expected("only one value")) }
}

fn value(parser: &mut Parser<'_>, values: &mut Values) -> Parsed<Value> {
    parser.next()?;
    let (opening, closer) = match parser.rest() {
        [b'[', ..] => (1, b']'),
        [b'{', ..] => (1, b'}'),
        [b'(', ..] if !parser.json => (1, b')'),
        [b'#', b'{', ..] if !parser.json => (2, b'}'),
        [b'#', tag, ..] if !parser.json && (tag.is_ascii_alphabetic() || *tag == b':') => {
            return tagged(parser, values);
        }
        _ => {
            let field = parser.field()?;
            let found = common(field).or_else(|| scalar(field, parser.json, values));
            let wrong =
                || parser.error(format!("expected a value, but found `{}`", excerpt(field)));
            return found.ok_or_else(wrong);
        }
    };
    let is_map = parser.rest()[0] == b'{';
    parser.at += opening;
    let mut items = Vec::new();
    parser.nested(&mut |parser| {
        while parser.has_item(closer, items.is_empty())? {
            items.push(value(parser, values)?);
            if is_map {
                parser.colon()?;
                items.push(value(parser, values)?);
            }
        }
        Ok(())
    })?;
    Ok(values.intern(if is_map {
        items.as_chunks_mut::<2>().0.sort_unstable();
        Shape::Map(&items)
    } else if closer == b'}' {
        items.sort_unstable();
        Shape::Set(&items)
    } else {
        Shape::List(&items)
    }))
}

fn tagged(parser: &mut Parser<'_>, values: &mut Values) -> Parsed<Value> {
    let mut items = [values.intern(Shape::Atom(&parser.token()?[1..])), Value::NIL];
    parser.nested(&mut |parser| value(parser, values).map(|value| items[1] = value))?;
    Ok(values.intern(Shape::Tagged(&items)))
}

/// `None` if `field` is no value, or is not allowed in JSON.
fn scalar(field: &[u8], json: bool, values: &mut Values) -> Option<Value> {
    Some(match field {
        b"true" => Value::TRUE,
        b"false" => Value::FALSE,
        [b'"', text @ .., b'"'] if !text.contains(&b'\\') => values.intern(Shape::Text(text)),
        [b'"', text @ .., b'"'] => values.intern(Shape::Text(&unescape(text)?)),
        [b'0'..=b'9', ..] | [b'-' | b'+', b'0'..=b'9', ..] => {
            let spelling = number(str::from_utf8(field).ok()?, json)?;
            match spelling.parse() {
                Ok(small) if Value(small) < Value::NIL => Value(small),
                _ => values.intern(Shape::Atom(spelling.as_bytes())),
            }
        }
        // Clojure prints three dots in place of the rest of a long list.
        b":" | b"..." => return None,
        _ if json => return None,
        [b':', word @ ..] => values.intern(Shape::Keyword(word)),
        _ => values.intern(Shape::Atom(field)),
    })
}

/// `7`, `7N`, `7.0` and `7e0` get one spelling, since many writers of JSON do not tell them apart.
fn number(token: &str, json: bool) -> Option<String> {
    const EXACT: f64 = (1_u64 << 53) as f64;
    let text = if json { token } else { token.trim_end_matches(['N', 'M']) };
    if let Ok(integer) = text.parse::<i64>() {
        return Some(integer.to_string());
    }
    match text.parse::<f64>() {
        Ok(number) if number.abs() >= EXACT => Some(text.to_owned()),
        Ok(number) if number.fract() == 0.0 => Some((number as i64).to_string()),
        Ok(number) => Some(number.to_string()),
        // Clojure also prints ratios and hexadecimal numbers.
        Err(_) => (!json).then(|| token.to_owned()),
    }
}

fn unescape(mut escaped: &[u8]) -> Option<Vec<u8>> {
    let mut text = Vec::with_capacity(escaped.len());
    while let Some((&byte, after)) = escaped.split_first() {
        let length = if byte == b'\\' { escape(after, &mut text)? } else { 0 };
        text.extend((length == 0).then_some(byte));
        escaped = &after[length..];
    }
    Some(text)
}

/// Decodes the escape that follows a backslash onto `text`, and returns its length.
fn escape(after: &[u8], text: &mut Vec<u8>) -> Option<usize> {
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
