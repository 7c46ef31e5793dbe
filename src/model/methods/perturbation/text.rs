//! Formulas as people write them, simplified.

use super::formula::{Formula, Node};
use super::operator::{Binary, Unary};
use crate::model::structure::number;

/// How tightly a piece of text holds together.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Binding {
    Sum,
    Product,
    Power,
    Atom,
}

#[derive(PartialEq)]
enum Piece {
    Number(f32),
    Text(String, Binding),
}

impl Piece {
    /// In brackets unless it binds at least this tightly.
    fn write(&self, least: Binding) -> String {
        let (text, binding) = match self {
            Self::Number(value) => {
                (number((*value).into()), if *value < 0.0 { Binding::Sum } else { Binding::Atom })
            }
            Self::Text(text, binding) => (text.clone(), *binding),
        };
        if binding < least { format!("({text})") } else { text }
    }
}

/// The formula with constants folded and identities removed, fit to be a factor of a product.
pub fn simplified(formula: &Formula) -> String {
    piece(formula, formula.nodes().len() - 1).write(Binding::Product)
}

fn piece(formula: &Formula, root: usize) -> Piece {
    let nodes = formula.nodes();
    match nodes[root] {
        Node::Terminal(terminal) => Piece::Text(terminal.to_string(), Binding::Atom),
        Node::Constant(value) => Piece::Number(value),
        Node::Unary(outer) => match (outer, nodes[root - 1]) {
            (Unary::Exp, Node::Unary(Unary::Log)) | (Unary::Log, Node::Unary(Unary::Exp)) => {
                piece(formula, root - 2)
            }
            _ => unary(outer, &piece(formula, root - 1)),
        },
        Node::Binary(operator) => {
            let left = piece(formula, formula.subtree(root - 1).start - 1);
            binary(operator, left, piece(formula, root - 1))
        }
    }
}

fn unary(operator: Unary, argument: &Piece) -> Piece {
    let name = match operator {
        Unary::Sin => "sin",
        Unary::Cos => "cos",
        Unary::Exp => "exp",
        Unary::Log => "log",
    };
    match argument {
        Piece::Number(value) => Piece::Number(operator.apply(*value).0),
        Piece::Text(text, _) => Piece::Text(format!("{name}({text})"), Binding::Atom),
    }
}

fn binary(operator: Binary, left: Piece, right: Piece) -> Piece {
    use Binary::{Add, Divide, Multiply, Power, Subtract};
    use Piece::Number;
    let (sign, binding, on_left, on_right) = match (operator, &left, &right) {
        (_, Number(a), Number(b)) => return Number(operator.apply(*a, *b).0),
        (Add | Subtract, _, Number(0.0)) | (Multiply | Divide | Power, _, Number(1.0)) => {
            return left;
        }
        (Add, Number(0.0), _) | (Multiply, Number(1.0), _) => return right,
        (Multiply | Divide, Number(0.0), _) | (Multiply, _, Number(0.0)) => return Number(0.0),
        (Power, Number(1.0), _) | (Power, _, Number(0.0)) => return Number(1.0),
        (Subtract, ..) if left == right => return Number(0.0),
        (Divide, ..) if left == right => return Number(1.0),
        (Add, ..) if left == right => return binary(Multiply, Number(2.0), right),
        (Multiply, ..) if left == right => return binary(Power, left, Number(2.0)),
        (Add, ..) => (" + ", Binding::Sum, Binding::Sum, Binding::Sum),
        (Subtract, ..) => (" - ", Binding::Sum, Binding::Sum, Binding::Product),
        (Multiply, ..) => (" * ", Binding::Product, Binding::Product, Binding::Product),
        (Divide, ..) => (" / ", Binding::Product, Binding::Product, Binding::Power),
        (Power, ..) => ("^", Binding::Power, Binding::Atom, Binding::Atom),
    };
    Piece::Text(format!("{}{sign}{}", left.write(on_left), right.write(on_right)), binding)
}

#[cfg(test)]
mod tests {
    use super::super::terminal::Terminal;
    use super::*;

    fn text(postfix: &str) -> String {
        let node = |word: &str| match word {
            "x" => Node::Terminal(Terminal::plain(0)),
            "t" => Node::Terminal(Terminal::chebyshev(1, 3)),
            "+" => Node::Binary(Binary::Add),
            "-" => Node::Binary(Binary::Subtract),
            "*" => Node::Binary(Binary::Multiply),
            "/" => Node::Binary(Binary::Divide),
            "exp" => Node::Unary(Unary::Exp),
            "log" => Node::Unary(Unary::Log),
            number => Node::Constant(number.parse().unwrap()),
        };
        simplified(&Formula::new(postfix.split(' ').map(node).collect()).unwrap())
    }

    #[test]
    fn constants_fold_and_identities_go() {
        assert_eq!(text("x t t / log +"), "x1");
        assert_eq!(text("x exp log 1 2 + *"), "x1 * 3");
        assert_eq!(text("x t + x t + *"), "(x1 + T3(u2))^2");
        assert_eq!(text("x x t - - x t * /"), "(x1 - (x1 - T3(u2))) / (x1 * T3(u2))");
    }
}
