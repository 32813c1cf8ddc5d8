package learn

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/RoaringBitmap/roaring/v2"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// The columns of a generated population. Units are 6 divisions, then 4 teams in each.
const (
	unit = iota
	title
	city
	contract
	tag
	manager
	divisions = 6
)

const rounds = 6

func population(random *rand.Rand, people int) *Table {
	everyone := roaring.New()
	var columns []Column
	for _, values := range []int{unit: 5 * divisions, title: 12, city: 6, contract: 3, tag: 5, manager: people / 8} {
		c := Column{Values: make([]Value, values)}
		for i := range c.Values {
			c.Values[i].Holders = roaring.New()
		}
		columns = append(columns, c)
	}
	for id := range uint32(people) {
		give := func(column, value int) { columns[column].Values[value].Holders.Add(id) }
		team := random.IntN(4 * divisions)
		everyone.Add(id)
		give(unit, team/4)
		give(unit, divisions+team)
		give(title, min(random.IntN(12), random.IntN(14)))
		give(city, random.IntN(6))
		give(contract, []int{0, 0, 0, 0, 1, 2}[random.IntN(6)])
		give(tag, random.IntN(5))
		give(tag, random.IntN(5))
		give(manager, random.IntN(people/8))
	}
	return NewTable(everyone, columns)
}

func in(column int, values ...int) Term    { return Term{column, values, false} }
func notIn(column int, values ...int) Term { return Term{column, values, true} }

// shapes take two permutations of 0 to 5.
var shapes = map[string]func(a, b []int) Rule{
	"subtree":             func(a, _ []int) Rule { return Rule{{in(unit, a[0])}} },
	"subtree and a team":  func(a, _ []int) Rule { return Rule{{in(unit, a[0], divisions+4*a[1])}} },
	"subtree but a team":  func(a, _ []int) Rule { return Rule{{in(unit, a[0]), notIn(unit, divisions+4*a[0])}} },
	"list":                func(a, _ []int) Rule { return Rule{{in(title, a[0], a[1], 6+a[2], 6+a[3])}} },
	"conjunction":         func(a, b []int) Rule { return Rule{{in(unit, a[0]), in(title, b[0], b[1])}} },
	"three terms":         func(a, b []int) Rule { return Rule{{in(city, a[0], a[1]), in(tag, b[0]%5), in(contract, 0)}} },
	"exclusion":           func(a, _ []int) Rule { return Rule{{in(city, a[0]), notIn(contract, 1)}} },
	"exclusion alone":     func(a, _ []int) Rule { return Rule{{notIn(city, a[0])}} },
	"one tag but another": func(a, _ []int) Rule { return Rule{{in(tag, a[0]%5), notIn(tag, (a[0]+1)%5)}} },
	"alternatives":        func(a, b []int) Rule { return Rule{{in(unit, a[0])}, {in(title, b[0])}, {in(city, a[1])}} },
	"crossed alternatives": func(a, b []int) Rule {
		return Rule{{in(unit, a[0]), in(city, b[0])}, {in(unit, a[1]), in(city, b[1])}, {in(unit, a[2]), in(city, b[2])}}
	},
	"all of one and most of another": func(a, _ []int) Rule { return Rule{{in(unit, a[0])}, {in(unit, a[1]), in(contract, 0)}} },
	"alternatives with an exclusion": func(a, b []int) Rule {
		return Rule{{in(unit, a[0]), notIn(contract, 2)}, {in(title, b[0]), notIn(contract, 2)}}
	},
	"everyone": func(_, _ []int) Rule { return Rule{{}} },
}

// drift takes some people off a list and puts others on it, up to a tenth of it in all.
func drift(random *rand.Rand, t *Table, list *roaring.Bitmap) *roaring.Bitmap {
	drifted, count := list.Clone(), size(list)*random.IntN(3)/20
	sides := [][]uint32{list.ToArray(), roaring.AndNot(t.everyone, list).ToArray()}
	for range count {
		if side := sides[random.IntN(2)]; len(side) > 0 {
			id := side[random.IntN(len(side))]
			drifted.Flip(uint64(id), uint64(id)+1)
		}
	}
	return drifted
}

func TestAPlantedRuleIsFoundWithAboutItsExceptions(t *testing.T) {
	t.Parallel()
	for name, shape := range shapes {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			for seed := range uint64(rounds) {
				random := rand.New(rand.NewPCG(seed, 1))
				table := population(random, []int{600, 2000, 6000}[seed%3])
				planted := shape(random.Perm(6), random.Perm(6))
				list := drift(random, table, table.Select(planted))
				drifted := size(roaring.Xor(list, table.Select(planted)))

				found := table.Fit(list)
				about := fmt.Sprintf("seed %d: planted %v in %d, found %v", seed, planted, size(list), found)
				if assert.NotNil(t, found, about) {
					assert.InDelta(t, drifted, size(roaring.Xor(list, table.Select(found))), float64(2+drifted/10), about)
					assert.LessOrEqual(t, table.length(found...), 1.25*table.length(table.newTask(table.everyone, list).spellOut(planted)...)+3, about)
				}
			}
		})
	}
}

func TestARandomListGetsNoRule(t *testing.T) {
	t.Parallel()
	for seed := range uint64(10 * rounds) {
		random := rand.New(rand.NewPCG(seed, 2))
		people := []int{40, 100, 1000}[seed%3]
		table, list := population(random, people), roaring.New()
		for _, id := range random.Perm(people)[:[]int{3, 4, 6, 10, people / 5, people / 2, people * 4 / 5}[seed%7]] {
			list.AddInt(id)
		}
		assert.Nil(t, table.Fit(list), "seed %d: %d of %d", seed, size(list), people)
	}
}

func TestAListThatIsHalfNoiseGetsNoRule(t *testing.T) {
	t.Parallel()
	random := rand.New(rand.NewPCG(3, 3))
	table := population(random, 2000)
	list := table.Select(Rule{{in(unit, 0)}})
	for range size(list) {
		list.AddInt(random.IntN(2000))
	}
	require.Nil(t, table.Fit(list))
}
