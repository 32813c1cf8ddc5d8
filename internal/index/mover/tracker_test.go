package mover_test

import (
	"bufio"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"ldapd/internal/index/mover"
)

var noon = time.Unix(1_772_366_400, 0)

func open(t *testing.T, path string, properties ...string) *mover.Tracker {
	t.Helper()
	tracker, err := mover.Open(path, properties)
	require.NoError(t, err)
	return tracker
}

func TestOnlyOtherValuesAreAChange(t *testing.T) {
	tracker := open(t, filepath.Join(t.TempDir(), "state"), "dept", "title")
	tracker.Observe("ann", plain([][]string{{"a", "b"}, nil}), noon)
	tracker.Observe("ann", plain([][]string{{"b", "a"}, nil}), noon)
	require.Zero(t, tracker.LastChange("ann"))

	for i, values := range [][][]string{{{"ab"}, nil}, {nil, {"ab"}}, {nil, nil}} {
		now := noon.Add(time.Duration(i) * time.Hour)
		tracker.Observe("ann", plain(values), now)
		require.Equal(t, now, tracker.LastChange("ann"))
	}
	tracker.Retain(func(string) bool { return false })
	require.Zero(t, tracker.LastChange("ann"))
}

func TestWatchingOtherPropertiesMovesNobody(t *testing.T) {
	path := filepath.Join(t.TempDir(), "state")
	const binaryID = "\x00\xff\n\" sha256 "
	tracker := open(t, path, "dept", "title")
	tracker.Observe("ann", plain([][]string{{"red"}, {"boss"}}), noon)
	tracker.Observe(binaryID, plain([][]string{{"red"}, {"boss"}}), noon)
	require.NoError(t, tracker.Save())

	tracker = open(t, path, "city", "dept")
	tracker.Observe("ann", plain([][]string{{"paris"}, {"red"}}), noon)
	tracker.Observe(binaryID, plain([][]string{{"paris"}, {"blue"}}), noon)
	require.Zero(t, tracker.LastChange("ann"))
	require.Equal(t, noon, tracker.LastChange(binaryID))
}

func TestEveryDamageIsNoticed(t *testing.T) {
	path := filepath.Join(t.TempDir(), "state")
	tracker := open(t, path, "dept")
	tracker.Observe("ann", plain([][]string{{"red"}}), noon)
	require.NoError(t, tracker.Save())
	sound, err := os.ReadFile(path)
	require.NoError(t, err)

	for i := range sound {
		flipped := slices.Clone(sound)
		flipped[i] ^= 1
		for _, damaged := range [][]byte{sound[:i], flipped} {
			require.NoError(t, os.WriteFile(path, damaged, 0o600))
			_, err := mover.Open(path, []string{"dept"})
			require.ErrorContains(t, err, path, "%q", damaged)
		}
	}
	require.NoError(t, os.WriteFile(path, []byte(strings.Replace(string(sound), "mover 1", "mover 2", 1)), 0o600))
	_, err = mover.Open(path, []string{"dept"})
	require.ErrorContains(t, err, `version "2"`)
}

func TestACopySavedOnWindowsIsRead(t *testing.T) {
	path := filepath.Join(t.TempDir(), "state")
	tracker := open(t, path, "dept")
	tracker.Observe("ann", plain([][]string{{"red"}}), noon)
	tracker.Observe("ann", plain([][]string{{"blue"}}), noon)
	require.NoError(t, tracker.Save())
	saved, err := os.ReadFile(path)
	require.NoError(t, err)

	require.NoError(t, os.WriteFile(path, []byte("\ufeff"+strings.ReplaceAll(string(saved), "\n", "\r\n")), 0o600))
	require.Equal(t, noon, open(t, path, "dept").LastChange("ann"))
}

func TestAFileDamagedAfterOpenIsKept(t *testing.T) {
	path := filepath.Join(t.TempDir(), "state")
	tracker := open(t, path, "dept")
	tracker.Observe("ann", plain([][]string{{"red"}}), noon)
	require.NoError(t, tracker.Save())
	require.NoError(t, os.Truncate(path, 20))

	tracker.Observe("ann", plain([][]string{{"blue"}}), noon)
	require.ErrorContains(t, tracker.Save(), "damaged")
	kept, err := os.ReadFile(path)
	require.NoError(t, err)
	require.Len(t, kept, 20)

	require.NoError(t, os.Remove(path))
	require.NoError(t, tracker.Save())
	require.Equal(t, noon, open(t, path, "dept").LastChange("ann"))
}

func TestAFailedSaveIsReportedOnceAndTriedAgain(t *testing.T) {
	path := filepath.Join(t.TempDir(), "missing", "state")
	tracker := open(t, path, "dept")
	tracker.Observe("ann", plain([][]string{{"red"}}), noon)
	reports := 0
	for range 3 {
		tracker.SaveInBackground(func(error) { reports++ })
		require.ErrorContains(t, tracker.Save(), path)
	}
	require.Equal(t, 1, reports)

	require.NoError(t, os.Mkdir(filepath.Dir(path), 0o700))
	require.NoError(t, tracker.Save())
	require.FileExists(t, path)
}

const (
	savingTo   = "MOVER_TEST_SAVE_TO"
	savedUsers = 2000
)

// TestMain turns the test binary into a process that moves everyone and saves, until it is killed.
func TestMain(m *testing.M) {
	path := os.Getenv(savingTo)
	if path == "" {
		os.Exit(m.Run())
	}
	tracker, err := mover.Open(path, []string{"dept"})
	for round := int64(1); err == nil; round++ {
		for user := range savedUsers {
			tracker.Observe(strconv.Itoa(user), plain([][]string{{fmt.Sprint(os.Getpid(), round)}}), time.Unix(round, 0))
		}
		if err = tracker.Save(); err == nil && round == 2 {
			fmt.Println("saved")
		}
	}
	panic(err)
}

func TestTheFileSurvivesAKillAtAnyMoment(t *testing.T) {
	path := filepath.Join(t.TempDir(), "state")
	for i := range 20 {
		saver := exec.CommandContext(t.Context(), os.Args[0])
		saver.Env = append(os.Environ(), savingTo+"="+path)
		output, err := saver.StdoutPipe()
		require.NoError(t, err)
		require.NoError(t, saver.Start())
		require.True(t, bufio.NewScanner(output).Scan())
		time.Sleep(time.Duration(i) * 700 * time.Microsecond)
		require.NoError(t, saver.Process.Kill())
		require.Error(t, saver.Wait())

		tracker := open(t, path, "dept")
		round := tracker.LastChange("0")
		require.NotZero(t, round)
		for user := range savedUsers {
			require.Equal(t, round, tracker.LastChange(strconv.Itoa(user)))
		}
	}
}

func plain(values [][]string) (properties []mover.Property) {
	for _, list := range values {
		properties = append(properties, mover.Property{Values: list})
	}
	return properties
}

func TestAnotherNameForTheSameEntryIsNoChange(t *testing.T) {
	tracker, err := mover.Open(filepath.Join(t.TempDir(), "movers"), []string{"manager"})
	require.NoError(t, err)
	observe := func(name string, entries ...string) time.Time {
		tracker.Observe("ann", []mover.Property{{Values: []string{name}, Entries: entries}}, noon)
		return tracker.LastChange("ann")
	}
	require.Zero(t, observe("uid=bob", "1"))
	require.Zero(t, observe("uid=bob"))
	require.Zero(t, observe("uid=robert", "1"))
	require.NotZero(t, observe("uid=cy", "2"))
}
