package indexer_test

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/indexer"
)

const day = 24 * time.Hour

var recent = group("recent", `memority hired IN LAST 'P1D'`)

func TestRulesFollowTheClock(t *testing.T) {
	f := company(t)
	f.set(ann, "description", directory.FormatTime(start.Add(-time.Hour)))
	f.set(bob, "description", directory.FormatTime(start.Add(time.Hour)))
	f.serve(recent, group("settled", `group not in ("recent")`))
	f.wantMembers("recent", "ann")

	s := f.index.State()
	f.pass(time.Second)
	require.Same(t, s, f.index.State(), "nothing is due")

	f.pass(time.Hour)
	f.wantMembers("recent", "ann bob")
	f.pass(day - 2*time.Hour)
	f.wantMembers("settled", "ann cyd dee")

	f.pass(-day + time.Hour)
	f.wantMembers("recent", "ann")
}

var moved = group("moved", "veza sys_attr__is_mover eq true")

// watch returns a [mover] table and the path of its file.
func watch(t *testing.T) (table, path string) {
	t.Helper()
	path = filepath.Join(t.TempDir(), "movers")
	return fmt.Sprintf("[mover]\nproperties = [\"dept\", \"organization\"]\nwindow = \"24h\"\nstate_file = %q\n", path), path
}

func (f *fixture) stop() {
	require.NoError(f.t, f.index.Close())
	f.index = nil
}

func TestAMoverIsOneForTheWindow(t *testing.T) {
	mover, _ := watch(t)
	f := company(t).serve(mover, moved)
	defer f.stop()
	f.report(f.set(ann, "departmentNumber", "blue"), f.set(bob, "departmentNumber", "RED"), f.addUser("eve", legal))
	f.wantMembers("moved", "ann")

	f.pass(time.Hour)
	f.report(f.rename(cyd, "uid=cyd,"+sales), f.rename(dee, "uid=dot,"+legal))
	f.wantMembers("moved", "ann cyd")

	f.serve(mover, moved, bosses)
	f.pass(day - time.Hour)
	f.wantMembers("moved", "cyd")
	f.pass(time.Hour)
	f.wantMembers("moved", "")
}

func TestRenamingAUnitMovesNobody(t *testing.T) {
	mover, _ := watch(t)
	f := company(t).serve(mover, moved)
	defer f.stop()
	f.rename(legal, "ou=law,"+directory.MustDN(legal).Parent().String())
	f.reload()
	f.wantMembers("moved", "")
}

func TestAChangeMadeWhileStoppedCounts(t *testing.T) {
	mover, path := watch(t)
	f := company(t).serve(mover, moved)
	require.FileExists(t, path, "a kill may come at once")
	f.report(f.set(ann, "departmentNumber", "blue"))
	f.stop()
	f.set(bob, "departmentNumber", "blue")

	saved, err := os.ReadFile(path)
	require.NoError(t, err)
	f.index = f.load(indexer.Options{}, mover, moved)
	f.wantMembers("moved", "ann bob")
	f.pass(time.Second)
	f.stop()
	after, err := os.ReadFile(path)
	require.NoError(t, err)
	require.Equal(t, saved, after, "only an index with SaveMovers writes")
}

func TestADamagedMoverFileBreaksOnlyItsGroupsAndIsKept(t *testing.T) {
	mover, path := watch(t)
	require.NoError(t, os.WriteFile(path, []byte("ldapd-mover 1\n["), 0o600))
	f := company(t).serve(mover, group("stayed", "veza sys_attr__is_mover eq false"), bosses)
	f.report(f.set(ann, "departmentNumber", "blue"))
	f.pass(time.Minute)
	f.wantBroken("stayed", "damaged")
	f.wantMembers("bosses", "ann dee")
	require.Contains(t, problems(f.index.State()), "mover.state_file")
	f.stop()

	kept, err := os.ReadFile(path)
	require.NoError(t, err)
	require.Equal(t, "ldapd-mover 1\n[", string(kept))
}

func TestARuleAboutMoversNeedsPropertiesToWatch(t *testing.T) {
	_, err := indexer.New(parseConfig(t, moved), nil, indexer.Options{})
	require.ErrorContains(t, err, "mover.properties")
}
