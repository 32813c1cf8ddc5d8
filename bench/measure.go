package main

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"ldapd/internal/lab"
)

// figure is the outcome of one round.
type figure struct {
	rate     float64 // a second
	p99      time.Duration
	requests int
	used     time.Duration // of the proxy's processor time
}

func (f figure) String() string {
	return fmt.Sprintf("%s (%s)", thousands(f.rate), milliseconds(f.p99))
}

// connect opens the work's connections. They close when the function is called.
func connect(t lab.T, s server, w work) (clients []*client, disconnect func()) {
	for range w.connections {
		c, err := dialAs(s, lab.App)
		must(t, err)
		clients = append(clients, c)
	}
	return clients, func() {
		for _, c := range clients {
			c.close()
		}
	}
}

// load keeps the connections busy, each with one request at a time, until the context ends.
func load(ctx context.Context, clients []*client, w work) (figure, error) {
	latencies := make([][]time.Duration, len(clients))
	var group errgroup.Group
	started := time.Now()
	for i, c := range clients {
		group.Go(func() (err error) {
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
	return figure{rate: float64(len(all)) / time.Since(started).Seconds(), p99: percentile99(all), requests: len(all)}, err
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
	server server
	work   work
}

func (w work) on(servers ...server) []trial {
	trials := make([]trial, len(servers))
	for i, s := range servers {
		trials[i] = trial{s, w}
	}
	return trials
}

func (tr trial) runFor(t lab.T, clients []*client, d time.Duration) figure {
	before := processorTime(t, tr.server.process)
	ctx, cancel := context.WithTimeout(context.Background(), d)
	defer cancel()
	f, err := load(ctx, clients, tr.work)
	must(t, err)
	f.used = processorTime(t, tr.server.process) - before
	return f
}

// processorTime returns what a process has used so far, in the kernel too. It is 0 for nil.
func processorTime(t lab.T, p *lab.Process) time.Duration {
	if p == nil {
		return 0
	}
	return timeOfProcess(t, p.PID())
}

func timeOfProcess(t lab.T, pid int) time.Duration {
	const userField, tick = 13, 10 * time.Millisecond
	var user, kernel int64
	fields := strings.Fields(lab.ReadFile(t, fmt.Sprintf("/proc/%d/stat", pid)))
	_, err := fmt.Sscan(fields[userField]+" "+fields[userField+1], &user, &kernel)
	must(t, err)
	return time.Duration(user+kernel) * tick
}

// takeTurns returns each trial's rounds. A slow spell hits them alike, and each first has a round to warm up.
func takeTurns(t lab.T, o options, trials []trial) [][]figure {
	rounds, clients := make([][]figure, len(trials)), make([][]*client, len(trials))
	for i, tr := range trials {
		var disconnect func()
		clients[i], disconnect = connect(t, tr.server, tr.work)
		defer disconnect()
	}
	for round := range o.rounds + 1 {
		for i, tr := range trials {
			if f := tr.runFor(t, clients[i], o.round); round > 0 {
				rounds[i] = append(rounds[i], f)
			}
		}
	}
	return rounds
}

// measure returns each trial's median round.
func measure(t lab.T, o options, trials []trial) (medians []figure) {
	for _, figures := range takeTurns(t, o, trials) {
		slices.SortFunc(figures, func(a, b figure) int { return cmp.Compare(a.rate, b.rate) })
		medians = append(medians, figures[len(figures)/2])
	}
	return medians
}

// answers returns, sorted, all that a server says to a fixed sample of the work.
func answers(s server, w work, sample int) ([]string, error) {
	c, err := dialAs(s, lab.App)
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
func checkAgreement(t lab.T, w work, servers ...server) {
	sample := w.connections * w.connections
	want, err := answers(servers[0], w, sample)
	must(t, err)
	for _, s := range servers[1:] {
		got, err := answers(s, w, sample)
		must(t, err)
		if !slices.Equal(want, got) {
			t.Fatalf("%s: %s and %s disagree, in %d and %d lines", w.name, servers[0].name, s.name, len(want), len(got))
		}
	}
}
