//! Which ranks write to each other.
//!
//! Among few ranks, all do. Many stand in a square, and write only along their row and their column.
//! A letter for another rank goes through a *relay*, which shares a row with one and a column with
//! the other.

use crate::Rank;

#[derive(Clone, Copy)]
pub(super) struct Routes {
    ranks: usize,
    /// The ranks of a row. The last row may be shorter.
    width: usize,
}

impl Routes {
    pub fn new(ranks: usize, is_square: bool) -> Self {
        Self { ranks, width: if is_square { ranks.isqrt() } else { ranks } }
    }

    pub fn has_relays(self) -> bool {
        self.width < self.ranks
    }

    /// The most ranks that one writes to, which are also those that write to it.
    pub fn partners(self) -> usize {
        (self.width - 1 + self.ranks.div_ceil(self.width) - 1).max(1)
    }

    fn row_and_column(self, rank: Rank) -> (usize, usize) {
        (rank.index() / self.width, rank.index() % self.width)
    }

    /// The number of `partner` among those of `rank`: its row comes first, and then its column.
    pub fn number_of(self, partner: Rank, rank: Rank) -> usize {
        let ((row, column), (own_row, own_column)) =
            (self.row_and_column(partner), self.row_and_column(rank));
        match row == own_row {
            true => column - usize::from(column > own_column),
            false => self.width - 1 + row - usize::from(row > own_row),
        }
    }

    /// The partner of `rank` with this number, if there is one.
    pub fn partner(self, number: usize, rank: Rank) -> Option<Rank> {
        let (own_row, own_column) = self.row_and_column(rank);
        let index = match number.checked_sub(self.width - 1) {
            None => own_row * self.width + number + usize::from(number >= own_column),
            Some(row) => (row + usize::from(row >= own_row)) * self.width + own_column,
        };
        (index < self.ranks).then(|| Rank::new(index))
    }

    /// The rank that passes letters on, unless the two are partners.
    pub fn relay(self, sender: Rank, receiver: Rank) -> Option<Rank> {
        let ((row, column), (to_row, to_column)) =
            (self.row_and_column(sender), self.row_and_column(receiver));
        let in_row = row * self.width + to_column;
        let relay = if in_row < self.ranks { in_row } else { to_row * self.width + column };
        (row != to_row && column != to_column).then(|| Rank::new(relay))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_two_ranks_are_partners_or_have_one_in_common() {
        for (ranks, is_square) in (1..40).flat_map(|ranks| [(ranks, false), (ranks, true)]) {
            let routes = Routes::new(ranks, is_square);
            let are_partners = |a: Rank, b: Rank| {
                let number = routes.number_of(a, b);
                number < routes.partners() && routes.partner(number, b) == Some(a)
            };
            for (sender, receiver) in (0..ranks).flat_map(|a| (0..ranks).map(move |b| (a, b))) {
                let (sender, receiver) = (Rank::new(sender), Rank::new(receiver));
                assert!(match routes.relay(sender, receiver) {
                    Some(relay) => are_partners(sender, relay) && are_partners(relay, receiver),
                    None => sender == receiver || are_partners(sender, receiver),
                });
            }
        }
    }
}
