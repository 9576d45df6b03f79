//! An HTTP client that refuses a part of an object where all of it was asked for.
//!
//! `object_store` would take the length of that part for the object's.

use async_trait::async_trait;
use object_store::ClientOptions;
use object_store::client::{
    HttpClient, HttpConnector, HttpError, HttpErrorKind, HttpRequest, HttpResponse, HttpService,
    ReqwestConnector,
};
use reqwest::StatusCode;
use reqwest::header::RANGE;

#[derive(Debug, thiserror::Error)]
#[error("the server sends only a part of it")]
pub(super) struct UnaskedPart;

#[derive(Debug)]
pub(super) struct StrictConnector;

impl HttpConnector for StrictConnector {
    fn connect(&self, options: &ClientOptions) -> object_store::Result<HttpClient> {
        Ok(HttpClient::new(Strict(ReqwestConnector::default().connect(options)?)))
    }
}

#[derive(Debug)]
struct Strict(HttpClient);

#[async_trait]
impl HttpService for Strict {
    async fn call(&self, request: HttpRequest) -> Result<HttpResponse, HttpError> {
        let wants_all = !request.headers().contains_key(RANGE);
        let response = self.0.execute(request).await?;
        if wants_all && response.status() == StatusCode::PARTIAL_CONTENT {
            return Err(HttpError::new(HttpErrorKind::Unknown, UnaskedPart));
        }
        Ok(response)
    }
}
