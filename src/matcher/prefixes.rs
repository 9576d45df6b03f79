//! The seeds of an expression: the prefixes of what it matches from each of its literals on.
//!
//! The automaton may accept more than the expression does. It ignores anchors, ends inside a wide
//! character of a large class, and takes a repetition's upper bound for none.

use std::collections::HashSet;
use std::ops::RangeInclusive;

use regex_syntax::hir::{Class, Hir, HirKind, Repetition};

use super::seeds::{Choice, Paths, Seeds, Start, State, TextTraits};
use crate::corpus::{Case, case};

/// A class of up to this many members is as good as a literal. So is a letter in any case.
const NARROW: usize = 4;
/// A class of up to this many characters is spelled out, as `\s` is.
const SPELLED: usize = 32;
/// The copies of a repetition after which a path ends.
const MOST_COPIES: u32 = 64;
const MOST_STARTS_IN_A_ROW: usize = 16;
/// Past so many nodes in all, or in one state, paths end where they are.
const MOST_NODES: usize = 1 << 18;
const MOST_NODES_OF_A_STATE: usize = 1 << 12;

/// No character has a greater byte.
const LAST_FIRST_BYTE: u8 = 0xf4;

enum Node {
    End,
    Bytes { range: RangeInclusive<u8>, next: usize },
    Fork(Vec<usize>),
}

/// The number of [`Node::End`].
const END: usize = 0;

struct Automaton<'a> {
    text: &'a TextTraits,
    nodes: Vec<Node>,
    /// For each state, its nodes with bytes.
    states: Vec<Vec<usize>>,
    /// The node of each start.
    starts: Vec<usize>,
}

fn members(class: &Class) -> usize {
    match class {
        Class::Unicode(class) => class.iter().map(|range| range.len()).sum(),
        Class::Bytes(class) => class.iter().map(|range| range.len()).sum(),
    }
}

/// Whether a path through this part of an expression hardly branches.
fn is_narrow(tree: &Hir) -> bool {
    match tree.kind() {
        HirKind::Literal(_) => true,
        HirKind::Class(class) => members(class) <= NARROW,
        _ => false,
    }
}

fn first_byte(character: char) -> u8 {
    character.encode_utf8(&mut [0; 4]).as_bytes()[0]
}

impl Automaton<'_> {
    fn add(&mut self, node: Node) -> usize {
        self.nodes.push(node);
        self.nodes.len() - 1
    }

    fn add_literal(&mut self, literal: &[u8], mut next: usize) -> usize {
        let mut bytes = literal.to_vec();
        match self.text.case {
            Case::Exact => {}
            Case::Folded => bytes.make_ascii_uppercase(),
            Case::Ignored => {
                // What folding makes of a part of a character depends on the rest of it.
                if let Err(error) = str::from_utf8(literal)
                    && !literal.iter().all(|&byte| byte > LAST_FIRST_BYTE)
                {
                    bytes.truncate(error.valid_up_to());
                    next = END;
                }
                case::fold(&mut bytes);
            }
        }
        for &byte in bytes.iter().rev() {
            next = self.add(Node::Bytes { range: byte..=byte, next });
        }
        next
    }

    fn add_class(&mut self, class: &Class, next: usize) -> usize {
        let mut forks = Vec::new();
        match class {
            Class::Bytes(class) => {
                for byte in class.iter().flat_map(|range| range.start()..=range.end()) {
                    forks.push(self.add_literal(&[byte], next));
                }
            }
            Class::Unicode(characters) => {
                let is_spelled = members(class) <= SPELLED;
                let all = characters.iter().flat_map(|range| range.start()..=range.end());
                for character in all.take_while(|it| is_spelled || it.is_ascii()) {
                    forks.push(self.add_literal(character.to_string().as_bytes(), next));
                }
                let wide = characters.iter().filter(|it| !is_spelled && !it.end().is_ascii());
                let first_bytes = wide.map(|range| match self.text.case {
                    Case::Ignored => 0xc2..=LAST_FIRST_BYTE,
                    _ => first_byte(range.start()).max(0xc2)..=first_byte(range.end()),
                });
                let mut first_bytes: Vec<RangeInclusive<u8>> = first_bytes.collect();
                first_bytes.dedup();
                for range in first_bytes {
                    forks.push(self.add(Node::Bytes { range, next: END }));
                }
            }
        }
        self.add(Node::Fork(forks))
    }

    fn add_repetition(
        &mut self,
        it: &Repetition,
        mut next: usize,
        starts: bool,
    ) -> (usize, Choice) {
        let mut copies = it.min.min(MOST_COPIES);
        if it.min > MOST_COPIES {
            next = END;
        } else if it.max == Some(it.min + 1) {
            let once = self.add_tree(&it.sub, next, false).0;
            next = self.add(Node::Fork(vec![once, next]));
        } else if it.max != Some(it.min) {
            let fork = self.add(Node::End);
            let (again, choice) = self.add_tree(&it.sub, fork, starts && it.min == 1);
            self.nodes[fork] = Node::Fork(vec![again, next]);
            // The loop is the last of the copies that must be there.
            match it.min {
                0 => next = fork,
                1 => return (again, choice),
                _ => {
                    next = again;
                    copies -= 1;
                }
            }
        }
        let mut first = (next, Choice::Any(Vec::new()));
        for copy in (0..copies).rev() {
            first = self.add_tree(&it.sub, first.0, starts && copy == 0);
        }
        first
    }

    /// Adds a part of the expression that goes on at `next`. Returns its first node and, if `starts`
    /// are wanted, those that find all matches through it.
    fn add_tree(&mut self, tree: &Hir, mut next: usize, starts: bool) -> (usize, Choice) {
        let first = match tree.kind() {
            _ if self.nodes.len() > MOST_NODES => return (END, Choice::Any(Vec::new())),
            HirKind::Empty | HirKind::Look(_) => return (next, Choice::Any(Vec::new())),
            HirKind::Literal(literal) => self.add_literal(&literal.0, next),
            HirKind::Class(class) => self.add_class(class, next),
            HirKind::Capture(capture) => return self.add_tree(&capture.sub, next, starts),
            HirKind::Repetition(it) => return self.add_repetition(it, next, starts),
            HirKind::Alternation(parts) => {
                let (firsts, choices) =
                    parts.iter().map(|part| self.add_tree(part, next, starts)).unzip();
                return (self.add(Node::Fork(firsts)), Choice::All(choices));
            }
            HirKind::Concat(parts) => {
                let has_narrow = parts.iter().any(is_narrow);
                let mut choices = Vec::new();
                for (at, part) in parts.iter().enumerate().rev() {
                    let is_reached = at > 0 && is_narrow(&parts[at - 1]);
                    let is_worse = has_narrow && !is_narrow(part) && !has_literal(part);
                    let starts = starts
                        && !(is_reached && is_narrow(part))
                        && !is_worse
                        && choices.len() < MOST_STARTS_IN_A_ROW;
                    let (first, choice) = self.add_tree(part, next, starts);
                    if starts {
                        choices.push(choice);
                    }
                    next = first;
                }
                return (next, Choice::Any(choices));
            }
        };
        if !starts {
            return (first, Choice::Any(Vec::new()));
        }
        self.starts.push(first);
        (first, Choice::Start(self.starts.len() - 1))
    }

    /// The state of being at some nodes.
    fn state_of(&mut self, mut open: Vec<usize>) -> State {
        let mut seen = HashSet::new();
        let mut with_bytes = Vec::new();
        while let Some(node) = open.pop() {
            match &self.nodes[node] {
                Node::End => return None,
                _ if seen.len() > MOST_NODES_OF_A_STATE => return None,
                _ if !seen.insert(node) => {}
                Node::Bytes { .. } => with_bytes.push(node),
                Node::Fork(forks) => open.extend(forks),
            }
        }
        if self.states.last() != Some(&with_bytes) {
            self.states.push(with_bytes);
        }
        Some(self.states.len() as u32 - 1)
    }
}

fn has_literal(tree: &Hir) -> bool {
    is_narrow(tree) || tree.kind().subs().iter().any(has_literal)
}

impl Paths for Automaton<'_> {
    fn steps(&mut self, _: usize, _: usize, state: u32, steps: &mut Vec<(u32, State)>) {
        let mut edges = Vec::new();
        for &node in &self.states[state as usize] {
            if let Node::Bytes { range, next } = &self.nodes[node] {
                let is_in_text = |byte: &u8| self.text.alphabet.binary_search(byte).is_ok();
                edges.extend(range.clone().filter(is_in_text).map(|byte| (byte, *next)));
            }
        }
        edges.sort_unstable();
        // Most bytes of a class lead to the same nodes.
        let mut last: Option<(Vec<usize>, State)> = None;
        for of_byte in edges.chunk_by(|a, b| a.0 == b.0) {
            let nodes: Vec<usize> = of_byte.iter().map(|&(_, next)| next).collect();
            let state = match &last {
                Some((known, state)) if *known == nodes => *state,
                _ => self.state_of(nodes.clone()),
            };
            steps.push((of_byte[0].0.into(), state));
            last = Some((nodes, state));
        }
    }
}

pub(crate) fn seeds_of_expression<'a>(tree: &Hir, text: &'a TextTraits) -> Seeds<'a> {
    let mut automaton =
        Automaton { text, nodes: vec![Node::End], states: Vec::new(), starts: Vec::new() };
    let (_, choice) = automaton.add_tree(tree, END, true);
    let nodes = std::mem::take(&mut automaton.starts);
    let start = |node: usize| Start {
        state: automaton.state_of(vec![node]),
        first_searches: 32,
        side: 0,
        offset: 0,
    };
    let starts = nodes.into_iter().map(start).collect();
    Seeds { starts, choice, paths: Box::new(automaton), most_searches: 1024, place_cost: 256 }
}
