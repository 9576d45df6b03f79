//! What a Parquet schema means: structs, lists and maps, however their writer has wrapped them.
//!
//! Each entry of a column has two levels. Its *definition* counts the optional and repeated fields
//! on the way to it that are there. Its *repetition* tells in which list it starts a new element,
//! and is 0 at the start of a row.

use std::ops::Range;

use parquet::basic::{ConvertedType, Repetition};
use parquet::schema::types::Type;

/// A field, or an element of a list.
pub(super) struct Node {
    /// It is null where the definition is below this. A list is empty where it is just this.
    pub definition: i16,
    /// The columns below it, of which there is at least one.
    pub columns: Range<usize>,
    pub shape: Shape,
}

pub(super) enum Shape {
    Value,
    Struct(Vec<(String, Node)>),
    /// A map is a list of entries.
    List {
        repetition: i16,
        element: Box<Node>,
    },
    Entry {
        key: Box<Node>,
        value: Box<Node>,
    },
}

/// A column, by the dotted path that a user would give it.
pub(in crate::input::formats) struct Leaf {
    pub path: String,
    /// A row whose definition is below this is null, and not an empty list.
    pub null_below: i16,
}

pub(in crate::input::formats) struct Schema {
    /// `None` if there are no columns.
    pub(super) root: Option<Node>,
    /// In the order of the file.
    pub leaves: Vec<Leaf>,
}

/// The way from the root of the schema to a field.
#[derive(Clone, Default)]
struct Descent {
    path: String,
    definition: i16,
    repetition: i16,
    /// The definition of the outermost list.
    list_definition: Option<i16>,
}

impl Descent {
    fn named(&self, name: &str) -> Self {
        let path = if self.path.is_empty() { name.into() } else { format!("{}.{name}", self.path) };
        Self { path, ..self.clone() }
    }

    fn repeated(&self) -> Self {
        Self {
            path: self.path.clone(),
            definition: self.definition + 1,
            repetition: self.repetition + 1,
            list_definition: self.list_definition.or(Some(self.definition)),
        }
    }

    fn list_of(&self, element: Node) -> Node {
        let columns = element.columns.clone();
        let shape = Shape::List { repetition: self.repetition + 1, element: element.into() };
        Node { definition: self.definition, columns, shape }
    }
}

fn is_repeated(field: &Type) -> bool {
    field.get_basic_info().repetition() == Repetition::REPEATED
}

/// The field that the repeated group of a list only wraps. In the lists of two levels that
/// parquet-avro, parquet-thrift and others write, what is repeated is itself the element.
fn wrapped_element(repeated: &Type) -> Option<&Type> {
    if repeated.is_primitive() || repeated.name() == "array" || repeated.name().ends_with("_tuple")
    {
        return None;
    }
    match repeated.get_fields() {
        [only] if !is_repeated(only) => Some(only),
        _ => None,
    }
}

impl Schema {
    pub fn of(root: &Type) -> Self {
        let mut schema = Self { root: None, leaves: Vec::new() };
        schema.root = schema.struct_of(root, &Descent::default());
        schema
    }

    /// `None`, here and below, for a group without columns.
    fn field(&mut self, field: &Type, way: &Descent) -> Option<Node> {
        match field.get_basic_info().repetition() {
            Repetition::REQUIRED => self.content(field, way),
            Repetition::OPTIONAL => {
                self.content(field, &Descent { definition: way.definition + 1, ..way.clone() })
            }
            Repetition::REPEATED => Some(way.list_of(self.content(field, &way.repeated())?)),
        }
    }

    /// A field, once its own repetition is part of the way.
    fn content(&mut self, field: &Type, way: &Descent) -> Option<Node> {
        if field.is_primitive() {
            let column = self.leaves.len();
            let null_below = way.list_definition.unwrap_or(way.definition);
            self.leaves.push(Leaf { path: way.path.clone(), null_below });
            let columns = column..column + 1;
            return Some(Node { definition: way.definition, columns, shape: Shape::Value });
        }
        let repeated = match field.get_fields() {
            [only] if is_repeated(only) => only,
            _ => return self.struct_of(field, way),
        };
        let inside = way.repeated();
        let element = match field.get_basic_info().converted_type() {
            ConvertedType::LIST => match wrapped_element(repeated) {
                Some(element) => self.field(element, &inside),
                None => self.content(repeated, &inside),
            },
            ConvertedType::MAP | ConvertedType::MAP_KEY_VALUE if repeated.is_group() => {
                self.entry(repeated, &inside.named(repeated.name()))
            }
            _ => return self.struct_of(field, way),
        };
        Some(way.list_of(element?))
    }

    fn struct_of(&mut self, group: &Type, way: &Descent) -> Option<Node> {
        let mut fields = Vec::new();
        for field in group.get_fields() {
            if let Some(node) = self.field(field, &way.named(field.name())) {
                fields.push((field.name().into(), node));
            }
        }
        Node::of_fields(way.definition, fields)
    }

    /// A map without values is a list of its keys.
    fn entry(&mut self, group: &Type, way: &Descent) -> Option<Node> {
        let mut node = self.struct_of(group, way)?;
        if let Shape::Struct(fields) = &mut node.shape
            && fields.len() <= 2
        {
            let (_, last) = fields.pop()?;
            let Some((_, key)) = fields.pop() else { return Some(last) };
            node.shape = Shape::Entry { key: key.into(), value: last.into() };
        }
        Some(node)
    }
}

/// What is left of a path after its first names, which are these.
fn after<'p>(path: &'p str, names: &str) -> Option<&'p str> {
    let rest = path.strip_prefix(names)?;
    if rest.is_empty() { Some(rest) } else { rest.strip_prefix('.') }
}

/// What is left of a path inside a list, where a number picks an element.
fn in_element(path: &str) -> &str {
    let (first, rest) = path.split_once('.').unwrap_or((path, ""));
    if first.parse::<usize>().is_ok() { rest } else { path }
}

impl Node {
    fn of_fields(definition: i16, fields: Vec<(String, Node)>) -> Option<Self> {
        let columns = fields.first()?.1.columns.start..fields.last()?.1.columns.end;
        Some(Self { definition, columns, shape: Shape::Struct(fields) })
    }

    /// The part that some dotted paths lead into, where an empty path takes all. Its columns are
    /// appended to `chosen`, and it refers to them by their places there.
    pub fn select(&self, paths: &[&str], chosen: &mut Vec<usize>) -> Option<Self> {
        let (start, is_whole) = (chosen.len(), paths.contains(&""));
        let shape = match &self.shape {
            _ if paths.is_empty() => return None,
            Shape::Value if !is_whole => return None,
            Shape::Value => {
                chosen.push(self.columns.start);
                Shape::Value
            }
            Shape::Struct(fields) => {
                let mut selected = Vec::new();
                for (name, field) in fields {
                    let inside = paths.iter().filter_map(|path| after(path, name));
                    let inside: Vec<&str> = if is_whole { vec![""] } else { inside.collect() };
                    if let Some(node) = field.select(&inside, chosen) {
                        selected.push((name.clone(), node));
                    }
                }
                return Self::of_fields(self.definition, selected);
            }
            Shape::List { repetition, element } => {
                let inside: Vec<&str> = paths.iter().map(|path| in_element(path)).collect();
                let element = element.select(&inside, chosen)?.into();
                Shape::List { repetition: *repetition, element }
            }
            // Only the rows know a map's keys.
            Shape::Entry { key, value } => Shape::Entry {
                key: key.select(&[""], chosen)?.into(),
                value: value.select(&[""], chosen)?.into(),
            },
        };
        Some(Self { definition: self.definition, columns: start..chosen.len(), shape })
    }
}
