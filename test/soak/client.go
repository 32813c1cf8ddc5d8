package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"github.com/go-ldap/ldap/v3"

	"ldapd/internal/lab"
)

// score counts the outcomes of all visits.
type score struct{ right, wrong, cutOff atomic.Int64 }

func (s *score) String() string {
	return fmt.Sprintf("%d visits right, %d wrong, %d cut off by a restart", s.right.Load(), s.wrong.Load(), s.cutOff.Load())
}

func (s *score) fault(err error) {
	const mostShown = 20
	if s.wrong.Add(1) <= mostShown {
		fmt.Println(time.Now().Format(time.TimeOnly), "wrong:", err)
	}
}

// client is an application that holds one connection, and opens another when it loses that.
type client struct {
	ldapd  lab.Endpoint
	truth  *truth
	score  *score
	random *rand.Rand

	conn    *ldap.Conn
	bound   bool
	outages int64 // the truth's count when it connected
}

func newClient(ldapd lab.Endpoint, truth *truth, score *score, seed int) *client {
	return &client{ldapd: ldapd, truth: truth, score: score, random: rand.New(rand.NewPCG(2, uint64(seed)))}
}

func (c *client) run(ctx context.Context) {
	for ctx.Err() == nil {
		var err error
		c.bound, c.outages = false, c.truth.outages.Load()
		if c.conn, err = c.ldapd.Connect(lab.Anonymous); err != nil {
			c.score.fault(err)
			return
		}
		for c.pause(ctx) && c.judge(c.visit()) {
			c.score.right.Add(1)
		}
		_ = c.conn.Close()
	}
}

func (c *client) pause(ctx context.Context) bool {
	mean := time.Duration(*connections) * time.Second / time.Duration(*visitRate)
	select {
	case <-ctx.Done():
		return false
	case <-time.After(time.Duration(c.random.Int64N(int64(2 * mean)))):
		return true
	}
}

func (c *client) visit() error {
	user := c.random.IntN(company.Users)
	if !c.bound {
		return c.logIn(user)
	}
	return visits[c.random.IntN(len(visits))](c, user)
}

// judge reports whether a visit went right. A lost connection is excused only if it has lived through an outage.
func (c *client) judge(err error) bool {
	switch {
	case err == nil:
		return true
	case isHangUp(err) && (underWay(c.outages) || c.outages != c.truth.outages.Load()):
		c.score.cutOff.Add(1)
	default:
		c.score.fault(err)
	}
	return false
}

// isHangUp is false for every result that ldapd has sent.
func isHangUp(err error) bool {
	if result, ok := errors.AsType[*ldap.Error](err); ok {
		return result.ResultCode == ldap.ErrorNetwork
	}
	return !errors.Is(err, errWrong)
}
