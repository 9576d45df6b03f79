//! Token files and tokenizers.
