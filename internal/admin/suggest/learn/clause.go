package learn

import "slices"

const (
	maxTerms = 4
	// seeds is how many lists, and how many single values, are tried as the start of a clause.
	seeds = 4
)

// clauses returns a few clauses that each take in a part of the list, and few others.
func (k *task) clauses() (found []Clause) {
	nothing := k.cost(narrow)
	for _, seed := range k.seeds() {
		clause := k.refit(k.grow(Clause{seed}), narrow)
		if k.cost(narrow, clause) < nothing && !slices.ContainsFunc(found, clause.equal) {
			found = append(found, clause)
		}
	}
	return found
}

// seeds has single values beside lists, since a list may mix what belongs in several clauses.
func (k *task) seeds() (terms Clause) {
	s := k.split(nil, surprise)
	var singles []scored[Term]
	for c, column := range k.columns {
		if column.Ordered {
			continue
		}
		term := Term{Column: c}
		for _, o := range cheapest(s.options(term), seeds/2) {
			singles = append(singles, scored[Term]{Term{Column: c, Values: []int{o.item.value}}, o.cost + k.termLength(term)})
		}
	}
	for _, term := range slices.Concat(cheapest(s.terms(), seeds), cheapest(singles, seeds)) {
		if !terms.Has(term.item) {
			terms = append(terms, term.item)
		}
	}
	return terms
}

// grow adds terms while they tell the listed from the others.
func (k *task) grow(clause Clause) Clause {
	for len(clause) < maxTerms {
		s := k.split(clause, surprise)
		best := cheapest(s.terms(), 1)
		// A clause that takes in too many has nothing to lose.
		if len(best) == 0 || best[0].cost >= surprise(k, s.whole) && 4*s.whole.others < s.whole.listed {
			break
		}
		clause = with(clause, best[0].item)
	}
	return clause
}

// refit drops or replaces each term in turn, or adds one, for as long as that helps.
func (k *task) refit(clause Clause, by loss) Clause {
	best := scored[Clause]{clause, k.cost(by, clause)}
	// Each term is a turn, and so is the place after the last.
	for turn, idle := 0, 0; idle <= len(best.item); turn++ {
		others := best.item
		if turn %= len(others) + 1; turn < len(others) {
			others = without(others, turn)
		}
		options := []Clause{others}
		if len(others) < maxTerms {
			for _, term := range cheapest(k.split(others, by).terms(), 1) {
				options = append(options, with(others, term.item))
			}
		}
		idle++
		for _, option := range options {
			if cost := k.cost(by, option); cost < best.cost-rounding {
				best, idle = scored[Clause]{option, cost}, 0
			}
		}
	}
	return best.item
}

// rounding is a difference in cost that the order of a sum can make.
const rounding = 1e-6
