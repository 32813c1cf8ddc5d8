package probe_test

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"ldapd/internal/admin/console/probe"
	"ldapd/internal/admin/memory"
	"ldapd/internal/common/directory"
	"ldapd/internal/config"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/indexer"
)

const company = `dn: ou=people
objectClass: organizationalUnit
ou: people

dn: uid=ann,ou=people
objectClass: inetOrgPerson
uid: ann
title: Clerk
l: Paris
sn: Roux
`

const settings = `
upstream = { urls = ["ldap://127.0.0.1"] }
users = { base = "ou=people" }
groups = { base = "ou=people" }
group = [{ name = "clerks", syntax = "ldap", rule = "(title=Clerk)" }]
`

// bench is a Prober whose upstream counts searches, and can be slow or fail.
type bench struct {
	t      *testing.T
	prober *probe.Prober
	cfg    *config.Config
	live   *groups.State

	searches int
	delay    time.Duration
	failure  error
}

func onBench(t *testing.T, limits probe.Limits, test func(*testing.T, *bench)) {
	entries, err := memory.ParseLDIF(company)
	require.NoError(t, err)
	upstream, b := memory.New(entries), &bench{}
	b.cfg, err = config.ParseFor(config.ToServe, "ldapd.toml", settings)
	require.NoError(t, err)
	index, err := indexer.New(b.cfg, upstream.Profile(), indexer.Options{})
	require.NoError(t, err)
	require.NoError(t, index.Fill(t.Context(), upstream.Search))

	synctest.Test(t, func(t *testing.T) {
		b.t, b.live = t, index.State()
		b.prober = probe.New(t.Context(), func(ctx context.Context, query directory.Query, visit func(*directory.Entry) error) error {
			b.searches++
			time.Sleep(b.delay)
			return errors.Join(b.failure, upstream.Search(ctx, query, visit))
		}, limits)
		test(t, b)
	})
}

func (b *bench) evaluate(filter string) (*probe.Result, error) {
	return b.prober.Evaluate(b.t.Context(), b.cfg, b.live, config.Group{Syntax: "ldap", Rule: filter})
}

// reads reports whether it took the upstream to find Ann by a filter.
func (b *bench) reads(filter string) bool {
	b.t.Helper()
	before := b.searches
	result, err := b.evaluate(filter)
	require.NoError(b.t, err)
	require.EqualValues(b.t, 1, result.Groups[0].Members.GetCardinality())
	return b.searches > before
}

func TestTypingSeldomReadsTheUpstream(t *testing.T) {
	onBench(t, probe.DefaultLimits, func(t *testing.T, b *bench) {
		assert.False(t, b.reads("(title=C*)"), "the live index has titles")
		assert.True(t, b.reads("(l=P*)"))
		assert.False(t, b.reads("(l=Pa*)"))
		assert.True(t, b.reads("(sn=Roux)"))
		assert.False(t, b.reads("(l=Paris)"), "the new copy has the earlier attribute too")
		time.Sleep(probe.DefaultLimits.Keep + time.Second)
		assert.True(t, b.reads("(l=Paris)"))

		reloaded := *b.cfg
		b.cfg = &reloaded
		assert.True(t, b.reads("(l=Paris)"))
	})
}

func TestASlowLoadGoesOnBetweenRequests(t *testing.T) {
	onBench(t, probe.DefaultLimits, func(t *testing.T, b *bench) {
		b.delay = 5 * time.Second
		_, err := b.evaluate("(l=Paris)")
		assert.IsType(t, &probe.LoadingError{}, err)
		time.Sleep(time.Minute)
		synctest.Wait()
		assert.False(t, b.reads("(l=Paris)"))
	})
}

func TestAFailedLoadGivesNoResult(t *testing.T) {
	onBench(t, probe.DefaultLimits, func(t *testing.T, b *bench) {
		b.failure = errors.New("size limit exceeded")
		_, err := b.evaluate("(l=Paris)")
		assert.ErrorIs(t, err, b.failure)
		b.failure = nil
		time.Sleep(5 * time.Second)
		assert.True(t, b.reads("(l=Paris)"))
	})
}

func TestACopyIsBounded(t *testing.T) {
	limits := probe.DefaultLimits
	limits.Bytes = 20
	onBench(t, limits, func(t *testing.T, b *bench) {
		_, err := b.evaluate("(l=Paris)")
		assert.ErrorIs(t, err, probe.ErrTooLarge)
	})
}
