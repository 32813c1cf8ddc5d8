package main

import (
	"math/rand/v2"
	"sync/atomic"
	"time"

	"ldapd/internal/lab"
)

// truth changes the upstream, and so knows what every answer must be. One goroutine changes; any may read.
type truth struct {
	// Each count goes up at the start and at the end of an event, so it is odd while one is under way.
	outages atomic.Int64
	flips   []atomic.Int64 // of each user, between staff and contractor

	random   *rand.Rand
	settling []flip // oldest first
	changes  int
}

// flip is a change that ldapd need not show yet.
type flip struct {
	user int
	due  time.Time
}

func newTruth() *truth {
	return &truth{flips: make([]atomic.Int64, company.Users), random: rand.New(rand.NewPCG(1, 1))}
}

func underWay(count int64) bool { return count%2 == 1 }

// isStaff gives a user's state after so many counts of flips. Even users begin as staff.
func isStaff(user int, flips int64) bool { return (int64(user)+flips/2)%2 == 0 }

func (tr *truth) keepChanging(t lab.T, slapd *lab.Slapd, span time.Duration) {
	admin, ticker := slapd.Dial(t, lab.Admin), time.NewTicker(time.Second/time.Duration(*changeRate))
	defer admin.Close()
	defer ticker.Stop()
	for end := time.Now().Add(span); time.Now().Before(end); <-ticker.C {
		tr.settle()
		user := tr.random.IntN(company.Users)
		if underWay(tr.flips[user].Load()) {
			continue
		}
		next := "staff"
		if isStaff(user, tr.flips[user].Add(1)) {
			next = "contractor"
		}
		lab.Replace(t, admin, company.User(user).DN, "employeeType", next)
		tr.settling = append(tr.settling, flip{user, time.Now().Add(cacheTTL)})
		tr.changes++
	}
}

// settle holds ldapd to each change once cache.ttl has passed.
func (tr *truth) settle() {
	for len(tr.settling) > 0 && time.Now().After(tr.settling[0].due) {
		tr.flips[tr.settling[0].user].Add(1)
		tr.settling = tr.settling[1:]
	}
}

// crash kills and restarts the upstream. The promise of cache.ttl holds only while it is up, so the clock starts anew.
func (tr *truth) crash(slapd *lab.Slapd) {
	tr.outages.Add(1)
	slapd.Kill()
	time.Sleep(downtime)
	slapd.Start()
	tr.outages.Add(1)
	for i := range tr.settling {
		tr.settling[i].due = time.Now().Add(cacheTTL)
	}
}
