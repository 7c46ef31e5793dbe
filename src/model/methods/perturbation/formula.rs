//! A formula as a flat list of nodes in postfix order.

use std::ops::Range;

use super::operator::{Binary, Unary, finish};
use super::terminal::Terminal;

/// The most nodes in a formula.
pub const MAX_NODES: usize = 127;
/// The most values that wait for an operator.
pub const MAX_STACK: usize = MAX_NODES.div_ceil(2);

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Node {
    Terminal(Terminal),
    Constant(f32),
    Unary(Unary),
    Binary(Binary),
}

impl Node {
    fn arity(self) -> usize {
        match self {
            Self::Terminal(_) | Self::Constant(_) => 0,
            Self::Unary(_) => 1,
            Self::Binary(_) => 2,
        }
    }
}

/// A whole expression of at most [`MAX_NODES`] nodes.
#[derive(Debug, Clone, PartialEq)]
pub struct Formula(Vec<Node>);

impl Formula {
    /// `None` unless the nodes make one expression that is not too long.
    pub fn new(nodes: Vec<Node>) -> Option<Self> {
        let height = |height: usize, node: &Node| Some(height.checked_sub(node.arity())? + 1);
        let is_whole = nodes.iter().try_fold(0, height) == Some(1);
        (is_whole && nodes.len() <= MAX_NODES).then_some(Self(nodes))
    }

    pub fn of(terminal: Terminal) -> Self {
        Self(vec![Node::Terminal(terminal)])
    }

    pub fn nodes(&self) -> &[Node] {
        &self.0
    }

    pub fn terminals(&self) -> impl Iterator<Item = Terminal> {
        self.0.iter().filter_map(|node| match node {
            Node::Terminal(terminal) => Some(*terminal),
            _ => None,
        })
    }

    /// The nodes of the subtree whose root is at `root`.
    pub fn subtree(&self, root: usize) -> Range<usize> {
        let (mut start, mut wanted) = (root, self.0[root].arity());
        while wanted > 0 {
            start -= 1;
            wanted = wanted - 1 + self.0[start].arity();
        }
        start..root + 1
    }

    /// A copy with another expression in place of a subtree, unless that is over `most` nodes.
    pub fn graft(&self, root: usize, scion: &[Node], most: usize) -> Option<Self> {
        let cut = self.subtree(root);
        (self.0.len() - cut.len() + scion.len() <= most.min(MAX_NODES))
            .then(|| Self([&self.0[..cut.start], scion, &self.0[cut.end..]].concat()))
    }

    /// Its value on one row, with the same bits as in a batch.
    #[inline]
    pub fn evaluate(&self, stack: &mut [f32; MAX_STACK], read: impl Fn(Terminal) -> f32) -> f32 {
        let (mut top, mut height) = (0.0, 0);
        for &node in &self.0 {
            if node.arity() == 0 {
                stack[height] = top;
                height += 1;
            }
            top = match node {
                Node::Terminal(terminal) => read(terminal),
                Node::Constant(value) => value,
                Node::Unary(operator) => operator.apply(top).0,
                Node::Binary(operator) => {
                    height -= 1;
                    operator.apply(stack[height], top).0
                }
            };
        }
        finish(top).0
    }

    pub fn encode(&self) -> Vec<(u8, u32)> {
        let encode = |node: &Node| match *node {
            Node::Terminal(terminal) => (0, terminal.0.into()),
            Node::Constant(value) => (1, value.to_bits()),
            Node::Unary(operator) => (2, operator as u32),
            Node::Binary(operator) => (3, operator as u32),
        };
        self.0.iter().map(encode).collect()
    }

    pub fn decode(stored: &[(u8, u32)]) -> Option<Self> {
        let mut nodes = Vec::with_capacity(stored.len());
        for &(kind, number) in stored {
            nodes.push(match kind {
                0 => Node::Terminal(Terminal(number.try_into().ok()?)),
                1 => Node::Constant(f32::from_bits(number)),
                2 => Node::Unary(*Unary::ALL.get(number as usize)?),
                3 => Node::Binary(*Binary::ALL.get(number as usize)?),
                _ => return None,
            });
        }
        Self::new(nodes)
    }
}
