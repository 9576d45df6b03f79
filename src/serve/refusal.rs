//! Why a request is not answered.

use axum::http::StatusCode;
use dptrie::Error;

#[derive(Clone)]
pub struct Refusal {
    pub status: StatusCode,
    pub message: String,
}

impl Refusal {
    pub fn new(status: StatusCode, message: impl Into<String>) -> Self {
        Self { status, message: message.into() }
    }

    pub fn bad_request(message: impl Into<String>) -> Self {
        Self::new(StatusCode::BAD_REQUEST, message)
    }

    /// For a request whose thread ended before it was answered.
    pub fn unanswered() -> Self {
        Self::new(StatusCode::SERVICE_UNAVAILABLE, "the server could not finish this request")
    }

    /// The body of the response.
    pub fn to_json(&self) -> String {
        format!("{}\n", serde_json::json!({ "error": self.message }))
    }
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        let status = match error {
            Error::Usage(_) | Error::Input(_) => StatusCode::BAD_REQUEST,
            // The request has passed its budget.
            Error::Memory(_) | Error::Cancelled(_) => StatusCode::UNPROCESSABLE_ENTITY,
            _ => StatusCode::INTERNAL_SERVER_ERROR,
        };
        Self::new(status, error.to_string())
    }
}
