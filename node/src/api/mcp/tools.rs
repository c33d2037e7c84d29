//! The tools, as a model sees them.

use std::sync::LazyLock;

use rmcp::{
    model::{JsonObject, Tool, ToolAnnotations},
    schemars::JsonSchema,
};
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use super::{claims, impact, references};
use crate::{Error, Result, app::App};

const CHECK_REFERENCES: &str = "check_references";
const FIND_FACT_CHECKS: &str = "find_fact_checks";
const GET_CLAIM: &str = "get_claim";
const GET_IMPACT: &str = "get_impact";

pub(super) static TOOLS: LazyLock<Vec<Tool>> = LazyLock::new(|| {
    vec![
        tool::<references::Question, references::Answer>(
            CHECK_REFERENCES,
            "Check references for retractions",
            "Says which references in a text are retracted or disputed, or rest on such work. Use \
             it before citing papers or stories. UNCHECKED means that the node cannot tell. It \
             reads no fact checks: a story that was rated false may be NO_NOTICE, so give its URL \
             to find_fact_checks too.",
        ),
        tool::<claims::Search, claims::Found>(
            FIND_FACT_CHECKS,
            "Find fact checks",
            "Finds the fact checks for a statement, a whole pasted post or a story's URL. A claim \
             that is only related may say something else, so its verdict is not the text's.",
        ),
        tool::<claims::Question, claims::Answer>(
            GET_CLAIM,
            "Read a claim",
            "Gives one claim's verdict and fact checks, who states it, and the chain from each \
             statement to any retracted source.",
        ),
        tool::<impact::Question, impact::Answer>(
            GET_IMPACT,
            "List what rests on a source",
            "Gives the notices on a paper, story or claim, and the claims that cite it, directly \
             or through others.",
        ),
    ]
});

/// Whether the tool has the argument `profile`.
pub(crate) fn takes_profile(tool: &str) -> bool {
    matches!(tool, FIND_FACT_CHECKS | GET_CLAIM)
}

pub(super) async fn call(app: &App, tool: &str, arguments: JsonObject) -> Result<Value> {
    Ok(match tool {
        CHECK_REFERENCES => json!(references::check(app, read(arguments)?).await?),
        FIND_FACT_CHECKS => json!(claims::find(app, read(arguments)?).await?),
        GET_CLAIM => json!(claims::get(app, read(arguments)?).await?),
        GET_IMPACT => json!(impact::get(app, read(arguments)?).await?),
        _ => return Err(Error::bad_request("there is no such tool")),
    })
}

fn tool<Question: JsonSchema + 'static, Answer: JsonSchema + 'static>(
    name: &'static str,
    title: &str,
    description: &'static str,
) -> Tool {
    Tool::new(name, description, JsonObject::new())
        .with_title(title)
        .with_input_schema::<Question>()
        .with_output_schema::<Answer>()
        .with_annotations(ToolAnnotations::new().read_only(true).idempotent(true).open_world(false))
}

fn read<Question: DeserializeOwned>(arguments: JsonObject) -> Result<Question> {
    serde_json::from_value(arguments.into())
        .map_err(|error| Error::bad_request(format!("the arguments are wrong: {error}")))
}
