package learn

import (
	"math"

	"github.com/RoaringBitmap/roaring/v2"
)

// tally counts some people: those on the list, and the others.
type tally struct{ listed, others int }

func (t tally) plus(u tally) tally  { return tally{t.listed + u.listed, t.others + u.others} }
func (t tally) minus(u tally) tally { return tally{t.listed - u.listed, t.others - u.others} }
func (t tally) atMost(u tally) tally {
	return tally{min(t.listed, u.listed), min(t.others, u.others)}
}
func (t tally) total() int { return t.listed + t.others }

// task is to tell the listed from the others, among some people.
type task struct {
	*Table
	people, list *roaring.Bitmap
	all          tally
}

func (t *Table) newTask(people, list *roaring.Bitmap) *task {
	k := &task{Table: t, people: people, list: list}
	k.all = k.tally(people)
	return k
}

// beyond returns the task that a rule leaves to a further clause.
func (k *task) beyond(rule Rule) *task {
	return k.newTask(roaring.AndNot(k.people, k.Select(rule)), k.list)
}

func (k *task) tally(people *roaring.Bitmap) tally {
	listed := int(people.AndCardinality(k.list))
	return tally{listed, size(people) - listed}
}

func (k *task) exceptions(selected tally) int {
	return k.all.listed - selected.listed + selected.others
}

// loss says in bits how far a selection is from the list.
type loss func(k *task, selected tally) float64

// surprise is the length of the exceptions. It falls with any step towards the list, even one
// that leaves more others than listed, so it can lead a clause through its first terms.
func surprise(k *task, selected tally) float64 {
	left := k.all.minus(selected)
	if selected.listed*left.others < left.listed*selected.others {
		return math.Inf(1) // as telling, but of the opposite list
	}
	return k.choose(selected.total(), selected.listed) + k.choose(left.total(), left.listed) +
		math.Log2(float64((selected.others+1)*(left.listed+1)))
}

// exceptionBits is about what one exception takes.
const exceptionBits = 6

// even counts exceptions of both kinds alike.
func even(k *task, selected tally) float64 { return exceptionBits * float64(k.exceptions(selected)) }

// narrow would rather leave people out, whom a further clause can still take in.
func narrow(k *task, selected tally) float64 {
	return even(k, selected) + exceptionBits*float64(selected.others)
}

func (k *task) cost(by loss, rule ...Clause) float64 {
	selected := roaring.New()
	for _, clause := range rule {
		selected.Or(k.filter(k.people, clause))
	}
	return by(k, k.tally(selected)) + k.length(rule...)
}
