//! What handlers give back. A route's schema is read off its handler's type, so the two cannot part.

use axum::Json;
use axum::response::Response;
use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde::Serialize;

use super::Failure;

/// It has been done, and there is nothing more to say.
#[derive(Serialize, JsonSchema)]
pub(super) struct Done {}

/// Why a request was not carried out.
#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Error")]
pub(super) struct Problem {
    pub error: String,
}

pub(super) type Describe = fn(&mut SchemaGenerator) -> Schema;

pub(super) trait Answer {
    /// None for a file or a stream.
    const SCHEMA: Option<Describe>;
}

impl<T: JsonSchema> Answer for Json<T> {
    const SCHEMA: Option<Describe> = Some(SchemaGenerator::subschema_for::<T>);
}

impl Answer for Response {
    const SCHEMA: Option<Describe> = None;
}

impl<A: Answer> Answer for Result<A, Failure> {
    const SCHEMA: Option<Describe> = A::SCHEMA;
}

/// With headers.
impl<H, A: Answer> Answer for (H, A) {
    const SCHEMA: Option<Describe> = A::SCHEMA;
}

/// A handler that gives an [`Answer`]. `Arguments` is as in axum's `Handler`: a marker, then the
/// extractors.
pub(super) trait Answers<Arguments> {
    type Answer: Answer;
}

macro_rules! answers {
    ($($extractor:ident),*) => {
        impl<Handler, Work, Marker, $($extractor),*> Answers<(Marker, $($extractor,)*)> for Handler
        where
            Handler: FnOnce($($extractor),*) -> Work,
            Work: Future,
            Work::Output: Answer,
        {
            type Answer = Work::Output;
        }
    };
}

answers!();
answers!(A);
answers!(A, B);
answers!(A, B, C);
answers!(A, B, C, D);
answers!(A, B, C, D, E);
answers!(A, B, C, D, E, F);
