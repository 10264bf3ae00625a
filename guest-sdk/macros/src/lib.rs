//! The attribute that `linegate_sdk` offers, and explains, as `handlers`.
//!
//! It needs only the names of an `impl`'s functions, so it reads tokens and brings no parser.

use proc_macro::{Delimiter, Group, Ident, Punct, Spacing, Span, TokenStream, TokenTree};

struct Error(Span, &'static str);

#[proc_macro_attribute]
pub fn handlers(arguments: TokenStream, item: TokenStream) -> TokenStream {
    expand(arguments, item).unwrap_or_else(|Error(span, why)| {
        let error = tokens(&format!("::core::compile_error!({why:?});"));
        let placed = error.into_iter().map(|mut token| {
            token.set_span(span);
            token
        });
        placed.collect()
    })
}

fn tokens(code: &str) -> TokenStream {
    code.parse().expect("it is Rust")
}

fn is_word(token: &TokenTree, word: &str) -> bool {
    matches!(token, TokenTree::Ident(ident) if ident.to_string() == word)
}

/// The `impl` without its `only` attributes, and a `register!` for all its handlers.
fn expand(arguments: TokenStream, item: TokenStream) -> Result<TokenStream, Error> {
    if let Some(argument) = arguments.into_iter().next() {
        return Err(Error(argument.span(), "put names on their handler, as #[only(\"NAME\")]"));
    }
    let mut head = Vec::from_iter(item);
    let (Some(TokenTree::Group(body)), Some(place)) =
        (head.pop(), head.iter().position(|token| is_word(token, "for")))
    else {
        return Err(Error(Span::call_site(), "#[handlers] belongs on `impl Rule for YourRule`"));
    };
    let (items, events) = read_items(body.stream())?;
    if events.is_empty() {
        return Err(Error(body.span(), "the rule has no handler; add one, such as on_message"));
    }

    let mut registration = TokenStream::from_iter(head[place + 1..].iter().cloned());
    registration.extend(tokens(":"));
    registration.extend(events);
    let mut items = Group::new(Delimiter::Brace, items);
    items.set_span(body.span());

    let mut output = TokenStream::from_iter(head);
    output.extend([TokenTree::Group(items)]);
    output.extend(tokens("::linegate_sdk::register!"));
    output.extend([TokenTree::Group(Group::new(Delimiter::Brace, registration))]);
    Ok(output)
}

/// Gives the items without their `only` attributes, and their events as `register!` spells them.
fn read_items(body: TokenStream) -> Result<(TokenStream, TokenStream), Error> {
    let (mut items, mut events) = (Vec::new(), Vec::new());
    let mut names: Option<Group> = None;
    for token in body {
        if let Some(only) = only(items.last(), &token)? {
            if names.replace(only).is_some() {
                return Err(Error(token.span(), "put all of a handler's names into one #[only]"));
            }
            items.pop();
            continue;
        }
        if items.last().is_some_and(|last| is_word(last, "fn")) {
            match (token.to_string().strip_prefix("on_"), names.take()) {
                (Some(kind), names) => {
                    events.push(TokenTree::Ident(Ident::new(kind, token.span())));
                    events.extend(names.map(TokenTree::Group));
                    events.push(Punct::new(',', Spacing::Alone).into());
                }
                (None, Some(names)) => {
                    return Err(Error(
                        names.span(),
                        "#[only] belongs on a handler, such as on_mom",
                    ));
                }
                (None, None) => {}
            }
        }
        items.push(token);
    }
    Ok((items.into_iter().collect(), events.into_iter().collect()))
}

/// The names in brackets, if these two tokens are `#[only(...)]`.
fn only(before: Option<&TokenTree>, token: &TokenTree) -> Result<Option<Group>, Error> {
    let (Some(TokenTree::Punct(mark)), TokenTree::Group(attribute)) = (before, token) else {
        return Ok(None);
    };
    let mut inner = attribute.stream().into_iter();
    if *mark != '#' || !inner.next().is_some_and(|word| is_word(&word, "only")) {
        return Ok(None);
    }
    match inner.next() {
        Some(TokenTree::Group(names)) if !names.stream().is_empty() => Ok(Some(names)),
        _ => Err(Error(attribute.span(), "name the events, as #[only(\"TrayUnbind\")]")),
    }
}
