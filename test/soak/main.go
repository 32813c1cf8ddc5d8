// Command soak keeps many clients busy with ldapd while its slapd is changed, killed and restarted.
// It fails on one wrong answer, or if ldapd's memory or goroutines grow. `make soak` runs it.
package main

import (
	"context"
	"flag"
	"fmt"
	"os"
	"sync"
	"time"

	"ldapd/internal/lab"
)

const (
	rounds          = 10 // with a crash of the upstream between each two
	samplesPerRound = 7
	downtime        = 2 * time.Second
	cacheTTL        = 2 * time.Second
)

var (
	duration    = flag.Duration("duration", 10*time.Minute, "how long the clients work")
	connections = flag.Int("connections", 2000, "clients connected at once")
	visitRate   = flag.Int("rate", 200, "visits a second, of one or two requests each, by all clients together")
	changeRate  = flag.Int("changes", 20, "changes a second upstream")

	company = lab.Company{Users: 10000}
)

func main() {
	flag.Parse()
	if err := lab.Run(soak); err != nil {
		fmt.Fprintln(os.Stderr, "soak:", err)
		os.Exit(1)
	}
	fmt.Println("PASS")
}

func soak(t lab.T) {
	slapd, web := lab.StartSlapd(t, lab.SlapdOptions{LDIF: company.LDIF(), Config: lab.SyncProv}), lab.FreeAddr(t)
	ldapd := lab.StartLdapd(t, lab.Config{
		URLs: []string{slapd.URL()}, Groups: company.Groups(),
		More: fmt.Sprintf("[http]\nlisten = %q\n[cache]\nttl = %q", web, cacheTTL),
	}.TOML(t))
	idle := takeSample(t, web)

	truth, score := newTruth(), &score{}
	dismiss := startClients(ldapd.Endpoint, truth, score)
	t.Cleanup(dismiss)
	fmt.Println("round", sampleHeading)
	var samples []sample
	for round := range rounds {
		if round > 0 {
			truth.crash(slapd)
		}
		var taken []sample
		for range samplesPerRound {
			truth.keepChanging(t, slapd, *duration/rounds/samplesPerRound)
			taken = append(taken, takeSample(t, web))
		}
		samples = append(samples, typical(taken))
		fmt.Printf("%5d %v\n", round+1, samples[round])
	}
	dismiss()

	fmt.Printf("%d changes, %d restarts, %v\n", truth.changes, rounds-1, score)
	if score.wrong.Load() > 0 || score.right.Load() == 0 {
		t.Fatalf("not every answer was right")
	}
	requireNoGrowth(t, samples)
	requireReturnTo(t, web, idle)
}

// startClients returns the function that makes them leave.
func startClients(ldapd lab.Endpoint, truth *truth, score *score) (dismiss func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var clients sync.WaitGroup
	for seed := range *connections {
		clients.Go(func() { newClient(ldapd, truth, score, seed).run(ctx) })
	}
	return func() {
		cancel()
		clients.Wait()
	}
}
