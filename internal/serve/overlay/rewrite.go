package overlay

import (
	"slices"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/groups"
)

// Rewrite lets one search of the upstream answer a filter with terms on the members of adopted groups. The groups that
// a rule makes pass are asked for by name beside each term, and those that pass only by stored values are dropped after.
type Rewrite struct {
	layer   *layer
	filter  directory.Filter
	clauses []clause // one for each term
	targets []target // those within the scope on which a term may hold
	deep    bool
	// expected holds the groups that Filter leaves to their stored members.
	expected map[directory.Key]bool
}

// clause is a term with the negations around it. Its judge is nil if it is the upstream's alone.
type clause struct {
	filter  directory.Filter // negated if need be
	judge   *judge
	negated bool
}

// rewrite returns nil if the upstream judges the filter rightly on all the entries that the search reaches.
func (l *layer) rewrite(f directory.Filter, base directory.Key, scope directory.Scope, numbers Numbers) *Rewrite {
	if !l.Concerns(f) {
		return nil
	}
	r, judged := &Rewrite{layer: l, filter: f}, false
	f.MapTerms(func(term directory.Filter, negated bool) directory.Filter {
		j := l.judgeFor(term)
		if isNumber(term.Attribute) {
			j = l.judgeNumber(term, numbers)
		}
		judged, r.deep = judged || j != nil, r.deep || (j != nil && j.deep)
		r.clauses = append(r.clauses, clause{directory.NotIf(term, negated), j, negated})
		return term
	})
	if !judged {
		return nil
	}
	all := l.places().groups
	if r.deep {
		all = slices.Clip(all)
		for key, around := range l.holders() {
			if l.adopted(key) == nil {
				all = append(all, l.target(around.DN, nil))
			}
		}
	}
	base = l.Profile().Schema.Fold(base)
	outside := func(t target) bool { return !scope.Covers(base, t.folded) }
	if !slices.ContainsFunc(all, func(t target) bool { return !outside(t) }) {
		return nil
	}
	if subjects, personal := r.subjects(); personal {
		all = l.targetsOf(subjects)
	}
	if r.targets = all; slices.ContainsFunc(all, outside) {
		r.targets = slices.DeleteFunc(slices.Clone(all), outside)
	}
	return r
}

// subjects returns false if a term could hold on other groups than theirs. A login should not visit every group.
func (r *Rewrite) subjects() (ids []uint32, personal bool) {
	for _, c := range r.clauses {
		if c.judge != nil {
			if ids = append(ids, c.judge.subjects...); !c.judge.personal || c.negated {
				return nil, false
			}
		}
	}
	return ids, true
}

func (l *layer) targetsOf(subjects []uint32) (targets []target) {
	seen := map[*groups.Group]bool{}
	for _, id := range subjects {
		for _, group := range l.Tree.State.GroupsOf(id) {
			if group.Adoption != nil && !seen[group] {
				seen[group], targets = true, append(targets, l.target(group.DN, group))
			}
		}
	}
	return targets
}

// with returns the filter, with something else in place of each term that has a judge.
func (r *Rewrite) with(replace func(clause) directory.Filter) directory.Filter {
	next := r.clauses
	return r.filter.MapTerms(func(directory.Filter, bool) directory.Filter {
		c := next[0]
		if next = next[1:]; c.judge == nil {
			return c.filter
		}
		return replace(c)
	})
}

// on returns the verdict on a term, with its negation taken in.
func (c clause) on(t target) verdict {
	switch v := c.judge.on(t); {
	case !c.negated:
		return v
	case v == absent:
		return asStored
	case v == fails:
		return holds
	case v == holds:
		return fails
	default:
		return v
	}
}

// Expect spares the upstream the names of the groups that should pass by their stored members too. Those may have changed
// since they were read, so the caller must ask For each that is Expected and does not arrive.
func (r *Rewrite) Expect() {
	r.expected = map[directory.Key]bool{}
	for _, t := range r.targets {
		if t.group != nil && r.has(t, holds) && r.isStored(t) && r.foresee(t) == directory.True {
			r.expected[t.dn.Key()] = true
		}
	}
}

// Expected reports whether Filter leaves out a group's name.
func (r *Rewrite) Expected(key directory.Key) bool { return r.expected[key] }

// isStored reports whether the upstream should agree with every term that holds.
func (r *Rewrite) isStored(t target) bool {
	return !slices.ContainsFunc(r.clauses, func(c clause) bool {
		return c.judge != nil && c.on(t) == holds && (c.negated || !c.judge.isStored(t))
	})
}

// Filter returns what to ask the upstream. It selects all that the client's filter does, and perhaps more.
func (r *Rewrite) Filter() directory.Filter {
	return r.with(func(c clause) directory.Filter {
		var guarded, open []directory.DN
		guard := directory.Constant(true)
		for _, t := range r.targets {
			if c.on(t) != holds || r.Expected(t.dn.Key()) {
				continue
			}
			if access := r.access(c, t); access.IsTrue() {
				open = append(open, t.dn)
			} else {
				guarded, guard = append(guarded, t.dn), access
			}
		}
		return directory.Or(c.filter, r.layer.Profile().Naming(open...), directory.And(r.layer.Profile().Naming(guarded...), guard))
	})
}

// access returns what holds if the client may test a term on a group.
func (r *Rewrite) access(c clause, t target) directory.Filter {
	switch list := c.judge.list; {
	case list == "":
	case !r.layer.Profile().HiddenIsAbsent:
		return r.layer.mayTest(list, c.judge.term)
	case t.group.Adoption.HasValues(list):
		return directory.Present(list)
	}
	return directory.Constant(true)
}

// remainder returns the filter with each overruled term as a constant, which is given for those that do not hold.
func (r *Rewrite) remainder(t target, otherwise bool) directory.Filter {
	return r.with(func(c clause) directory.Filter {
		switch c.on(t) {
		case asStored:
			return c.filter
		case absent:
			return directory.Constant(false)
		case holds:
			return directory.Constant(true)
		default:
			return directory.Constant(otherwise)
		}
	})
}

// For returns the filter that an entry must pass in place of the client's.
func (r *Rewrite) For(key directory.Key) directory.Filter {
	t, overruled := r.target(key)
	return r.with(func(c clause) directory.Filter {
		switch {
		case !overruled || c.on(t) == asStored:
			return c.filter
		case c.on(t) == holds:
			return r.access(c, t)
		}
		return directory.Constant(false)
	})
}

func (r *Rewrite) target(key directory.Key) (target, bool) {
	if group := r.layer.adopted(key); group != nil {
		return target{dn: group.DN, group: group}, true
	}
	if r.deep && r.layer.holders()[key] != nil {
		return target{dn: r.layer.holders()[key].DN}, true
	}
	return target{}, false
}

// Passes says whether an entry that Filter has selected passes the client's filter. If that is Undefined,
// the upstream has to be asked about For. A nil Rewrite passes all.
func (r *Rewrite) Passes(key directory.Key) directory.Truth {
	if r == nil {
		return directory.True
	}
	t, overruled := r.target(key)
	if !overruled {
		return directory.True
	}
	if !r.has(t, fails) && !r.has(t, doubtful) {
		return directory.True
	}
	switch least := r.remainder(t, false); {
	case least.IsFalse():
		return directory.False
	case least.String() == r.remainder(t, true).String():
		return directory.True
	}
	return directory.Undefined
}

// Named returns the groups that may pass, and that Filter selects only if the client may ask for them by name.
func (r *Rewrite) Named(except func(directory.Key) bool) (dns []directory.DN) {
	for _, t := range r.targets {
		if t.group != nil && r.has(t, holds) && !except(t.dn.Key()) && r.foresee(t) != directory.False {
			dns = append(dns, t.dn)
		}
	}
	return dns
}

// has reports whether any term gets a verdict.
func (r *Rewrite) has(t target, v verdict) bool {
	return slices.ContainsFunc(r.clauses, func(c clause) bool { return c.judge != nil && c.on(t) == v })
}

// foresee goes by the group's cn and classes, which the index knows, to spare most searches a second look.
func (r *Rewrite) foresee(t target) directory.Truth {
	schema, known := r.layer.Profile().Schema, t.group.Adoption.Known()
	return directory.Combine(r.remainder(t, false), func(term directory.Filter) func(*directory.Entry) directory.Truth {
		if a := schema.Assertion(term); a != nil && a.Type != nil && len(known.Values(a.Type.Name)) > 0 {
			return a.Match
		}
		return func(*directory.Entry) directory.Truth { return directory.Undefined }
	})(known)
}
