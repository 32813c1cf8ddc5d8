package decision

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"slices"

	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
)

// The race detector would otherwise wait a second at the end of each command.
const promptExit = "GORACE=atexit_sleep_ms=0"

// An outcome is how a command ended.
type outcome struct {
	status         int
	stdout, stderr string
}

func (o outcome) String() string { return fmt.Sprintf("status %d\n%s%s", o.status, o.stdout, o.stderr) }

func (o outcome) err() error {
	if o.status != 0 {
		return fmt.Errorf("%s", o)
	}
	return nil
}

func (s *site) try(args ...string) outcome {
	s.t.Helper()
	var stdout, stderr bytes.Buffer
	cmd := exec.CommandContext(s.t.Context(), lab.Binary(s.t), plus(args, "--config", s.file)...)
	cmd.Stdout, cmd.Stderr, cmd.Env = &stdout, &stderr, append(os.Environ(), promptExit)
	if err := cmd.Run(); cmd.ProcessState == nil {
		require.NoError(s.t, err)
	}
	require.NotContains(s.t, stderr.String(), "DATA RACE")
	return outcome{cmd.ProcessState.ExitCode(), stdout.String(), stderr.String()}
}

func (s *site) run(args ...string) string {
	s.t.Helper()
	o := s.try(args...)
	require.NoError(s.t, o.err(), "%q", args)
	return o.stdout
}

func (s *site) writerFlags() []string {
	s.t.Helper()
	return []string{"--bind-dn", s.writer.DN, "--password-file", lab.WriteFile(s.t, lab.Dir(s.t), "password", s.writer.Password)}
}

func (s *site) push(args ...string) outcome {
	s.t.Helper()
	return s.try(slices.Concat([]string{"push", "--apply"}, s.writerFlags(), args)...)
}

func (s *site) requirePush(status int, args ...string) {
	s.t.Helper()
	o := s.push(args...)
	require.Equal(s.t, status, o.status, "push ended with %s", o)
}

// watch starts push --watch.
func (s *site) watch() *lab.Process {
	s.t.Helper()
	args := plus([]string{lab.Binary(s.t), "push", "--watch", "--config", s.file}, s.writerFlags()...)
	watcher := lab.StartProcess(s.t, lab.Command{Args: args, Env: []string{promptExit}})
	s.t.Cleanup(func() { require.NotContains(s.t, watcher.Log(), "DATA RACE") })
	return watcher
}

type member struct{ Login, DN, Group string }

type changes struct{ Joins, Leaves []member }

type hold struct {
	Group string
	changes
	Passed changes
}

func (h hold) String() string { return fmt.Sprintf("%s +%d -%d", h.Group, len(h.Joins), len(h.Leaves)) }

type reportedGroup struct {
	Name    string
	Count   int
	Members []member
}

// report has the fields of every command's JSON.
type report struct {
	Holds    []hold
	Members  []member
	Events   []struct{ Login, Group, Change string }
	Groups   []reportedGroup
	Warnings []struct{ Message string }
	Member   bool
}

func (s *site) report(args ...string) (r report) {
	s.t.Helper()
	require.NoError(s.t, json.Unmarshal([]byte(s.run(plus(args, "--json")...)), &r))
	return r
}

func loginsOf(members []member) (logins []string) {
	for _, m := range members {
		logins = append(logins, cmp.Or(m.Login, firstValues([]string{m.DN})[0]))
	}
	return logins
}

func (s *site) preview(group string) []string {
	s.t.Helper()
	return loginsOf(s.report("preview", group).Groups[0].Members)
}

// holds returns each as "name +joins -leaves".
func (s *site) holds() (holds []string) {
	s.t.Helper()
	for _, h := range s.report("holds").Holds {
		holds = append(holds, h.String())
	}
	return holds
}

func (s *site) requireHolds(want ...string) {
	s.t.Helper()
	require.ElementsMatch(s.t, want, s.holds(), "the holds")
}

// history returns a group's events, each as "alice left".
func (s *site) history(group string) (events []string) {
	s.t.Helper()
	for _, e := range s.report("history", group).Events {
		events = append(events, e.Login+" "+e.Change)
	}
	return events
}
