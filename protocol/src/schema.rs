//! How the types that travel as text appear in an OpenAPI description.
