use abduce_compiler::term::{Bindings, Term};

/// Existential variables and their values, which may have universal variables in them.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Equations {
    pub left: Vec<Term>,
    pub right: Vec<Term>,
}

impl Equations {
    /// What it takes for two lists of terms to be equal, or `None` if nothing can make them so.
    pub fn between(left: &[Term], right: &[Term]) -> Option<Equations> {
        let mut bindings = Bindings::default();
        let terms = bindings.import(&[left, right].concat());
        bindings.unify_all(&terms[..left.len()], &terms[left.len()..], true).then(|| Equations::of(&bindings))
    }

    pub fn of(bindings: &Bindings) -> Equations {
        let (left, right) = bindings
            .namings()
            .iter()
            .map(|(existential, value)| (existential.clone(), bindings.resolve(value)))
            .unzip();
        Equations { left, right }
    }

    pub fn is_empty(&self) -> bool {
        self.left.is_empty()
    }

    pub fn map(&self, change: &mut impl FnMut(&Term) -> Term) -> Equations {
        let [left, right] = [&self.left, &self.right].map(|terms| terms.iter().map(&mut *change).collect());
        Equations { left, right }
    }

    pub fn text(&self, sign: &str, separator: &str) -> String {
        let universal = |term: &Term| {
            term.substitute(&mut |leaf| {
                if leaf.as_var().is_some() { Term::var(abduce_compiler::Id::new(0)) } else { leaf.clone() }
            })
        };
        let pair = |(left, right): (&Term, &Term)| {
            format!("{left} {sign} {}", abduce_compiler::term::Named(&universal(right), &["_".into()]))
        };
        self.left.iter().zip(&self.right).map(pair).collect::<Vec<_>>().join(separator)
    }
}
