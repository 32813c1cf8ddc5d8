package indexer_test

import (
	"context"
	"errors"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/reading"
)

func TestAReloadChangesOnlyWhatDiffers(t *testing.T) {
	f := company(t).serve(bosses, sellers)
	oldSellers := f.group("sellers")
	f.pass(time.Hour)
	f.remove(dee)
	f.set(cyd, "title", "boss")
	f.reload()
	f.wantMembers("bosses", "ann cyd")
	require.Same(t, oldSellers, f.group("sellers"))
}

func TestAnIncompleteLoadIsNeverPublished(t *testing.T) {
	f := company(t).serve(bosses)
	s, cut := f.index.State(), errors.New("connection lost")
	f.set(ann, "title", "clerk")
	err := f.index.Fill(t.Context(), func(ctx context.Context, q directory.Query, visit func(*directory.Entry) error) error {
		return errors.Join(f.search(ctx, q, visit), cut)
	})
	require.ErrorIs(t, err, cut)

	f.remove(sales)
	f.remove(legal)
	require.ErrorIs(t, f.index.Fill(t.Context(), f.search), reading.ErrNoUsers)
	_, err = reading.Complete(t.Context(), f.index.Store(), f.search, []reading.Change{reading.Delete(directory.MustDN(people))})
	require.ErrorIs(t, err, reading.ErrNoUsers)

	f.remove(people)
	require.ErrorIs(t, f.index.Fill(t.Context(), f.search), directory.ErrNoSuchBase)
	require.Same(t, s, f.index.State())
}

func TestAReloadThatFindsNothingKeepsTheState(t *testing.T) {
	f := company(t).serve(bosses)
	before := f.index.State()
	f.reload()
	require.Same(t, before, f.index.State())
}

func TestOnlyWhatRestatesTheStoreIsKnownAndNotDuringALoad(t *testing.T) {
	f := company(t).serve(bosses)
	read := func(dn string) []reading.Change {
		changes, err := reading.Read(t.Context(), f.index.Store(), f.search, directory.MustDN(dn))
		require.NoError(t, err)
		return slices.DeleteFunc(changes, func(c reading.Change) bool { return c.Entry == nil })
	}
	same := read(ann)
	require.NotEmpty(t, same)
	require.True(t, f.index.Knows(same))
	require.False(t, f.index.Knows(append(read(ann), reading.Delete(directory.MustDN(bob)))))
	require.False(t, f.index.Knows(append(read(ann), read(f.set(bob, "title", "pilot"))...)))
	require.NoError(t, f.index.Fill(t.Context(), func(ctx context.Context, q directory.Query, visit func(*directory.Entry) error) error {
		require.False(t, f.index.Knows(same))
		return f.search(ctx, q, visit)
	}))
}

func TestALoadDoesNotUndoChangesAppliedMeanwhile(t *testing.T) {
	f := company(t).serve(bosses)
	f.set(bob, "title", "boss")
	f.set(cyd, "title", "boss")
	var once sync.Once
	require.NoError(t, f.index.Fill(t.Context(), func(ctx context.Context, q directory.Query, visit func(*directory.Entry) error) error {
		defer once.Do(func() { // the users have been read
			f.report(f.set(bob, "title", "clerk"), f.remove(ann), f.addUser("eve", legal, "title: boss"))
		})
		return f.search(ctx, q, visit)
	}))
	f.wantMembers("bosses", "cyd dee eve")
}

func TestReferencesLeadOutsideTheUsers(t *testing.T) {
	f := company(t)
	chair := f.addUser("chair", suffix, "title: boss")
	f.set(ann, "manager", f.addUser("coach", suffix, "title: clerk", "manager: "+chair))
	f.serve(group("near", `manager.manager.title in ("boss")`))
	f.wantMembers("near", "ann cyd")
	require.True(t, f.index.State().Holds(key(chair)))
	require.Empty(t, f.index.State().Find("chair"), "only subjects can be members")

	f.report(f.set(chair, "title", "retired"))
	f.wantMembers("near", "cyd")

	f.report(f.set(ann, "employeeType", "former"))
	f.wantMembers("near", "cyd")
	f.report(f.set(ann, "title", "none"))
	f.wantMembers("near", "")

	f.report(f.set(bob, "manager", f.addUser("guest", suffix, "title: boss")))
	f.wantMembers("near", "cyd")
}

func TestAPlainChangeNeedsNoFurtherSearch(t *testing.T) {
	f := company(t).serve(group("near", `manager.title in ("boss")`), sellers)
	changes, err := reading.Read(t.Context(), f.index.Store(), f.search, directory.MustDN(f.set(bob, "title", "boss")))
	require.NoError(t, err)
	f.searches = 0
	f.apply(changes...)
	f.wantMembers("near", "bob cyd dee")
	require.Zero(t, f.searches)
}

func TestDeletionByIdentifierSparesASuccessor(t *testing.T) {
	f := company(t).serve(bosses)
	oldAnn, oldDee := f.entry(ann).First("entryUUID"), f.entry(dee).First("entryUUID")
	located, _ := f.index.Locate(oldAnn)
	require.Equal(t, ann, located.String())

	f.remove(dee)
	f.report(f.addUser("ann", sales, "title: boss"))
	f.apply(reading.DeleteID(oldAnn), reading.DeleteID(oldDee))
	f.wantMembers("bosses", "ann")
}

func TestValuesWithOptionsAndLongValuesAreKept(t *testing.T) {
	f := company(t)
	f.set(cyd, "title;lang-ja", string(make([]byte, 70_000)), "", "boss")
	f.serve(bosses).wantMembers("bosses", "ann cyd dee")
}

func TestReadersSeeOnlyWholeChanges(t *testing.T) {
	f := company(t).serve(bosses, clerks, sellers)
	ctx, stop := context.WithCancel(t.Context())
	var reader sync.WaitGroup
	reader.Go(func() {
		for ctx.Err() == nil {
			s := f.index.State()
			if in := s.GroupsOf(s.Find("bob")[0]); len(in) != 2 || s.GroupNamed("bosses").Members.GetCardinality() != 2 {
				t.Errorf("half a change is visible")
			}
		}
	})
	titles := []string{"boss", "clerk"}
	for i := range 300 {
		f.report(f.set(bob, "title", titles[i%2]), f.set(ann, "title", titles[(i+1)%2]))
	}
	stop()
	reader.Wait()
}
