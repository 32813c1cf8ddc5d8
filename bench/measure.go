package main

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"ldapd/internal/lab"
)

// figure is the outcome of one round.
type figure struct {
	rate float64 // a second
	p99  time.Duration
}

func (f figure) String() string {
	return fmt.Sprintf("%s (%s)", thousands(f.rate), milliseconds(f.p99))
}

// load keeps the work's connections busy, each with one request at a time, until the context ends.
func load(ctx context.Context, addr string, w work) (figure, error) {
	latencies := make([][]time.Duration, w.connections)
	var group errgroup.Group
	started := time.Now()
	for i := range latencies {
		group.Go(func() error {
			c, err := dialAs(addr, lab.App)
			if err != nil {
				return err
			}
			defer c.close()
			random := rand.New(rand.NewPCG(uint64(started.UnixNano()), uint64(i)))
			for err == nil && ctx.Err() == nil {
				sent := time.Now()
				err = w.do(c, random)
				latencies[i] = append(latencies[i], time.Since(sent))
			}
			return err
		})
	}
	err := group.Wait()
	all := slices.Concat(latencies...)
	return figure{float64(len(all)) / time.Since(started).Seconds(), percentile99(all)}, err
}

func percentile99(durations []time.Duration) time.Duration {
	if len(durations) == 0 {
		return 0
	}
	slices.Sort(durations)
	return durations[len(durations)*99/100]
}

// trial is a work for one server.
type trial struct {
	addr string
	work work
}

func (w work) on(addrs ...string) []trial {
	trials := make([]trial, len(addrs))
	for i, addr := range addrs {
		trials[i] = trial{addr, w}
	}
	return trials
}

func (tr trial) runFor(t lab.T, d time.Duration) figure {
	ctx, cancel := context.WithTimeout(context.Background(), d)
	defer cancel()
	f, err := load(ctx, tr.addr, tr.work)
	must(t, err)
	return f
}

// measure returns each trial's median round. They take turns, so that a slow spell hits them alike,
// and each first has a short round to warm up.
func measure(t lab.T, o options, trials []trial) []figure {
	for _, tr := range trials {
		tr.runFor(t, o.round/4)
	}
	rounds := make([][]figure, len(trials))
	for range o.rounds {
		for i, tr := range trials {
			rounds[i] = append(rounds[i], tr.runFor(t, o.round))
		}
	}
	medians := make([]figure, len(trials))
	for i, figures := range rounds {
		slices.SortFunc(figures, func(a, b figure) int { return cmp.Compare(a.rate, b.rate) })
		medians[i] = figures[len(figures)/2]
	}
	return medians
}

// answers returns, sorted, all that a server says to a fixed sample of the work.
func answers(addr string, w work, sample int) ([]string, error) {
	c, err := dialAs(addr, lab.App)
	if err != nil {
		return nil, err
	}
	defer c.close()
	var lines []string
	c.lines = &lines
	random := rand.New(rand.NewPCG(1, 1))
	for i := 0; i < sample && err == nil; i++ {
		err = w.do(c, random)
	}
	slices.Sort(lines)
	return lines, err
}

// checkAgreement ends the run unless every server answers as the first does.
func checkAgreement(t lab.T, w work, addrs ...string) {
	sample := w.connections * w.connections
	want, err := answers(addrs[0], w, sample)
	must(t, err)
	for _, addr := range addrs[1:] {
		got, err := answers(addr, w, sample)
		must(t, err)
		if !slices.Equal(want, got) {
			t.Fatalf("%s: %s and %s disagree, in %d and %d lines", w.name, addrs[0], addr, len(want), len(got))
		}
	}
}
