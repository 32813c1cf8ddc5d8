// Command bench measures ldapd against Debian's slapd on loopback, and prints the tables of docs/internals/performance.md.
// It needs Linux and a machine that is doing nothing else.
package main

import (
	"flag"
	"fmt"
	"os"
	"regexp"
	"strings"
	"time"

	"ldapd/internal/lab"
)

// options are the command's flags.
type options struct {
	round    time.Duration
	rounds   int
	active   int
	seed     uint64
	work     *regexp.Regexp
	builds   string
	profiles string
}

var usual, small = lab.Company{Users: 100_000}, lab.Company{Users: 20_000}

var sections = []struct {
	name string
	run  func(lab.T, options)
}{
	{"tls", func(t lab.T, o options) { compareRates(t, o, usual, true) }},
	{"features", func(t lab.T, o options) { measureFeatures(t, o, usual) }},
	{"commands", measureCommands},
	{"kinds", func(t lab.T, o options) { measureKinds(t, o, usual) }},
	{"389", func(t lab.T, o options) { measureDirsrv(t, o, small) }},
	{"distance", func(t lab.T, o options) { measureDistance(t, o, small) }},
	{"adopted", func(t lab.T, o options) { measureAdopted(t, o, usual) }},
	{"100k", func(t lab.T, o options) { compareRates(t, o, usual, false) }},
	{"20k", func(t lab.T, o options) { compareRates(t, o, small, false) }},
	{"scale", measureScale},
	{"state", func(t lab.T, o options) { measureState(t, o, usual) }},
	{"copies", func(t lab.T, o options) { measureCopies(t, o, usual) }},
	{"copies-small", func(t lab.T, o options) { measureCopies(t, o, lab.Company{Users: 2000}) }},
	{"million", measureMillion},
	{"upkeep", func(t lab.T, o options) { measureUpkeep(t, o, usual) }},
	{"costs", func(t lab.T, o options) { measureCosts(t, o, usual) }},
	{"suggest", measureSuggest},
	{"untidy", measureUntidy},
	{"dynlist", func(t lab.T, o options) { measureDynlist(t, o, usual) }},
	{"builds-large", func(t lab.T, o options) { compareBuilds(t, o, usual) }},
	{"builds-small", func(t lab.T, o options) { compareBuilds(t, o, small) }},
}

func main() {
	o, only := options{work: regexp.MustCompile("")}, regexp.MustCompile("")
	flag.DurationVar(&o.round, "time", time.Second, "how long one round of one work lasts")
	flag.IntVar(&o.rounds, "rounds", 5, "rounds of each work; the median counts")
	var names []string
	for _, section := range sections {
		names = append(names, section.name)
	}
	flag.TextVar(only, "sections", only, "run the sections that match this `regexp`: "+strings.Join(names, ", "))
	flag.IntVar(&o.active, "active", 10_000, "how many different users are asked about")
	flag.Uint64Var(&o.seed, "seed", 1, "the first of the untidy companies, of which there is one for each round")
	flag.StringVar(&o.builds, "builds", "", "the `binaries` that the builds sections compare, with commas between")
	flag.StringVar(&o.profiles, "profiles", "", "the `folder` in which the costs and adopted sections leave a perf profile of each work")
	flag.TextVar(o.work, "work", o.work, "measure the works that match this `regexp`")
	flag.Parse()

	for _, section := range sections {
		if !only.MatchString(section.name) {
			continue
		}
		if err := lab.Run(func(t lab.T) { section.run(t, o) }); err != nil {
			fmt.Fprintln(os.Stderr, "bench:", err)
			os.Exit(1)
		}
	}
}

func must(t lab.T, err error) {
	if err != nil {
		t.Fatalf("%v", err)
	}
}
