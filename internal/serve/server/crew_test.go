package server

import (
	"errors"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
)

func TestNoJobWaitsForAnotherAndFewWorkersStay(t *testing.T) {
	var c crew
	idle := func() int {
		c.mu.Lock()
		defer c.mu.Unlock()
		return len(c.idle)
	}
	for range 2 { // the second time, some workers are there already
		var begun, ended sync.WaitGroup
		begun.Add(3 * maxIdleWorkers)
		ended.Add(3 * maxIdleWorkers)
		for range 3 * maxIdleWorkers {
			c.do(func() {
				begun.Done()
				begun.Wait()
				ended.Done()
			})
		}
		ended.Wait()
		lab.Eventually(t, "the workers to rest", func() error {
			if idle() != maxIdleWorkers {
				return errors.New("not yet")
			}
			return nil
		})
	}

	c.dismiss()
	done := make(chan struct{})
	c.do(func() { close(done) }) // a shutdown that ran out of time leaves requests behind
	<-done
	require.Zero(t, idle())
}
