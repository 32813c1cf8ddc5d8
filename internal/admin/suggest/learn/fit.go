package learn

import (
	"math"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"
)

const (
	maxClauses = 5
	// beam is how many rules are given a further clause at each step.
	beam = 3
	// MinListed is the shortest list that can get a rule.
	MinListed = 3
	// evidence is how many bits a rule must save. Each halves the odds that chance gave it.
	evidence = 3
)

// Fit returns the rule that explains a list best, or nil if none does.
func (t *Table) Fit(list *roaring.Bitmap) Rule {
	k := t.newTask(t.everyone, list)
	if k.all.listed < MinListed {
		return nil
	}
	if rule := k.search(); rule != nil {
		if rule = k.spellOut(k.withoutPicked(rule)); rule != nil && k.fits(rule) {
			return rule
		}
		return nil
	}
	if 8*k.all.others <= k.all.listed {
		return Rule{{}}
	}
	return nil
}

// Cost returns the bits that a list takes as a rule and its exceptions.
func (t *Table) Cost(rule Rule, list *roaring.Bitmap) float64 {
	return t.newTask(t.everyone, list).cost(surprise, rule...)
}

// fits allows exceptions for a quarter of the list: a tenth who left and a tenth who came, and some room.
func (k *task) fits(rule Rule) bool { return 4*k.exceptions(k.tally(k.Select(rule))) <= k.all.listed+1 }

func (k *task) explains(rule Rule) bool {
	selected := k.tally(k.Select(rule))
	saved := k.choose(k.all.total(), k.all.listed) - surprise(k, selected) - k.length(rule...) + k.penalties(rule)
	return saved >= evidence && k.fits(rule)
}

// search adds one clause after another to the most promising rules.
func (k *task) search() Rule {
	best := scored[Rule]{cost: math.Inf(1)}
	drafts := []scored[Rule]{{}}
	for range maxClauses {
		drafts = k.extend(drafts)
		improved := false
		for _, draft := range drafts {
			for _, rule := range []Rule{draft.item, k.refitAll(draft.item, even)} {
				rule = k.share(k.prune(rule))
				if cost := k.cost(surprise, rule...); cost < best.cost-rounding && k.explains(rule) {
					best, improved = scored[Rule]{rule, cost}, true
				}
			}
		}
		if best.item != nil && !improved {
			break
		}
	}
	return best.item
}

func (k *task) extend(drafts []scored[Rule]) []scored[Rule] {
	var longer []scored[Rule]
	for _, draft := range drafts {
		for _, clause := range k.beyond(draft.item).clauses() {
			rule := with(draft.item, clause)
			if len(rule) > 1 {
				rule = k.refitAll(rule, narrow)
			}
			cost := k.cost(narrow, rule...)
			if !slices.ContainsFunc(longer, func(other scored[Rule]) bool { return math.Abs(other.cost-cost) < rounding }) {
				longer = append(longer, scored[Rule]{rule, cost})
			}
		}
	}
	return cheapest(longer, beam)
}

// refitAll fits each clause to what the others leave, and drops one that has no work left.
func (k *task) refitAll(rule Rule, by loss) Rule {
	for i := 0; i < len(rule); i++ {
		rest := k.beyond(without(rule, i))
		if clause := rest.refit(rule[i], by); rest.cost(by, clause) < rest.cost(by) {
			rule = replacing(rule, i, clause)
		} else {
			rule, i = without(rule, i), i-1
		}
	}
	return rule
}

// prune removes each part that chance can explain, or that saves fewer than two exceptions.
func (k *task) prune(rule Rule) Rule {
	for {
		cost, exceptions := k.cost(surprise, rule...), k.exceptions(k.tally(k.Select(rule)))
		var shorter []scored[Rule]
		for _, part := range k.parts(rule) {
			selected := k.tally(k.Select(part))
			if c := surprise(k, selected) + k.length(part...); c < cost || k.exceptions(selected) < exceptions+2 {
				shorter = append(shorter, scored[Rule]{part, c})
			}
		}
		if len(shorter) == 0 {
			return rule
		}
		rule = cheapest(shorter, 1)[0].item
	}
}

// parts returns the rules that lack one of a rule's clauses, terms or values.
func (t *Table) parts(rule Rule) (all []Rule) {
	for i, clause := range rule {
		all = append(all, without(rule, i))
		for j, term := range clause {
			all = append(all, replacing(rule, i, without(clause, j)))
			for _, fewer := range t.simpler(term) {
				all = append(all, replacing(rule, i, replacing(clause, j, fewer)))
			}
		}
	}
	return all
}

// share tries each term on all clauses: a small one may have had too few people to show it.
func (k *task) share(rule Rule) Rule {
	for _, term := range slices.Concat(rule...) {
		everywhere := slices.Clone(rule)
		for i, clause := range rule {
			if !clause.Has(term) {
				everywhere[i] = with(clause, term)
			}
		}
		if k.cost(surprise, everywhere...) < k.cost(surprise, rule...)-rounding {
			rule = everywhere
		}
	}
	return rule
}
