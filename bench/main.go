// Command bench measures ldapd against Debian's slapd on loopback, and prints the tables of docs/performance.md.
// It needs Linux and a machine that is doing nothing else.
package main

import (
	"flag"
	"fmt"
	"os"
	"regexp"
	"time"

	"ldapd/internal/lab"
)

// options are the command's flags.
type options struct {
	round  time.Duration
	rounds int
	work   *regexp.Regexp
}

var sections = []struct {
	name string
	run  func(lab.T, options)
}{
	{"100k", func(t lab.T, o options) { compareRates(t, o, lab.Company{Users: 100_000}) }},
	{"20k", func(t lab.T, o options) { compareRates(t, o, lab.Company{Users: 20_000}) }},
	{"scale", measureScale},
	{"dynlist", func(t lab.T, o options) { measureDynlist(t, o, lab.Company{Users: 100_000}) }},
}

func main() {
	o, only := options{work: regexp.MustCompile("")}, regexp.MustCompile("")
	flag.DurationVar(&o.round, "time", time.Second, "how long one round of one work lasts")
	flag.IntVar(&o.rounds, "rounds", 5, "rounds of each work; the median counts")
	flag.TextVar(only, "sections", only, "run the sections that match this `regexp`: 100k, 20k, scale, dynlist")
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
