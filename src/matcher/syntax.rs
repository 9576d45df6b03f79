//! Parses an expression, unless that alone would take too much memory or time.

use std::convert::Infallible;

use regex_syntax::ast::{self, Ast, ClassPerl, ClassPerlKind, ClassSetItem, Flag, Flags, Span};
use regex_syntax::hir::Hir;
use regex_syntax::hir::translate::TranslatorBuilder;

/// A class such as `\w` takes kilobytes once it is parsed. No automaton has room for this many.
const MOST_LARGE_CLASSES: usize = 2048;
/// Folding the case of one such as `[\S]` takes milliseconds.
const MOST_FOLDED_CLASSES: usize = 48;
/// The characters from which a range is a large class.
const LARGE_RANGE: u32 = 4096;

pub(super) const TOO_LARGE: &str = "is an expression whose automaton would take more than 10 MiB; \
                                    repeat less, or begin it with (?-u) so that its classes are ASCII";

/// What an expression is made of.
#[derive(Default)]
pub(crate) struct Census {
    /// The characters that it spells out.
    pub characters: Vec<char>,
    large_classes: usize,
    /// Those whose case would have to be folded.
    foldable_classes: usize,
    /// Whether it has the flag `i` anywhere.
    folds: bool,
}

impl Census {
    /// It is empty for an expression that cannot be parsed.
    pub fn of(source: &str) -> Self {
        ast::parse::Parser::new().parse(source).map(|tree| Self::of_tree(&tree)).unwrap_or_default()
    }

    fn of_tree(tree: &Ast) -> Self {
        let Ok(census) = ast::visit(tree, Self::default());
        census
    }

    fn note_flags(&mut self, flags: &Flags) {
        self.folds |= flags.flag_state(Flag::CaseInsensitive) == Some(true);
    }

    fn note_foldable(&mut self, is_large: bool) {
        self.large_classes += usize::from(is_large);
        self.foldable_classes += usize::from(is_large);
    }
}

fn is_large(class: &ClassPerl) -> bool {
    class.negated || class.kind == ClassPerlKind::Word
}

impl ast::Visitor for Census {
    type Output = Self;
    type Err = Infallible;

    fn finish(self) -> Result<Self, Infallible> {
        Ok(self)
    }

    fn visit_pre(&mut self, tree: &Ast) -> Result<(), Infallible> {
        match tree {
            Ast::Literal(literal) => self.characters.push(literal.c),
            Ast::ClassPerl(class) => self.large_classes += usize::from(is_large(class)),
            Ast::ClassUnicode(_) => self.note_foldable(true),
            Ast::Flags(set) => self.note_flags(&set.flags),
            Ast::Group(group) => group.flags().map_or((), |flags| self.note_flags(flags)),
            _ => {}
        }
        Ok(())
    }

    fn visit_class_set_item_pre(&mut self, item: &ClassSetItem) -> Result<(), Infallible> {
        match item {
            ClassSetItem::Literal(literal) => self.characters.push(literal.c),
            ClassSetItem::Range(range) => {
                self.characters.extend([range.start.c, range.end.c]);
                self.note_foldable(range.end.c as u32 >= range.start.c as u32 + LARGE_RANGE);
            }
            ClassSetItem::Perl(class) => self.note_foldable(is_large(class)),
            ClassSetItem::Ascii(class) => self.note_foldable(class.negated),
            ClassSetItem::Unicode(_) | ClassSetItem::Bracketed(_) => self.note_foldable(true),
            ClassSetItem::Empty(_) | ClassSetItem::Union(_) => {}
        }
        Ok(())
    }
}

/// A refusal is worded to follow the pattern's name.
pub(crate) fn parse(source: &str, ignores_case: bool) -> Result<Hir, String> {
    let refusal = |message: String, place: &Span| {
        let character = source[..place.start.offset].chars().count() + 1;
        format!("is a bad expression at character {character}: {message}")
    };
    let parsed = ast::parse::Parser::new().parse(source);
    let tree = parsed.map_err(|error| refusal(error.kind().to_string(), error.span()))?;
    let census = Census::of_tree(&tree);
    if census.large_classes > MOST_LARGE_CLASSES {
        return Err(TOO_LARGE.into());
    }
    if (ignores_case || census.folds) && census.foldable_classes > MOST_FOLDED_CLASSES {
        return Err(format!(
            "ignores case in more than {MOST_FOLDED_CLASSES} large classes, which would take seconds; \
             write a class once, and repeat it as in {{9}}"
        ));
    }
    let mut translator =
        TranslatorBuilder::new().utf8(false).case_insensitive(ignores_case).build();
    translator
        .translate(source, &tree)
        .map_err(|error| refusal(error.kind().to_string(), error.span()))
}
