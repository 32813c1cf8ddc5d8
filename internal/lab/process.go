package lab

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"time"
)

// Command describes a server to run in the foreground.
type Command struct {
	Args  []string
	Env   []string     // added to the environment
	User  string       // the account to run as, from GiveAway
	Ready func() error // passes once the server answers; nil does not wait
}

// A Process is a child server. It dies with t, and with the tests' own process.
type Process struct {
	t       T
	command Command
	logPath string
	cmd     *exec.Cmd
	exited  chan struct{}
}

// StartProcess starts a server and waits until it is ready. Its output is shown if t fails.
func StartProcess(t T, command Command) *Process {
	t.Helper()
	p := &Process{t: t, command: command, logPath: WriteFile(t, Dir(t), "log", "")}
	t.Cleanup(func() {
		p.Kill()
		if log := p.Log(); t.Failed() && log != "" {
			t.Logf("output of %s:\n%s", p.name(), tail(log))
		}
	})
	p.Start()
	return p
}

// Start runs a stopped or killed server again, on the same addresses and data.
func (p *Process) Start() {
	p.t.Helper()
	must(p.t, p.spawn())
	if p.command.Ready == nil {
		return
	}
	Eventually(p.t, p.name()+" to start", func() error {
		if !p.Running() {
			p.t.Fatalf("%s did not start: %v\n%s", p.name(), p.cmd.ProcessState, tail(p.Log()))
		}
		return p.command.Ready()
	})
}

func (p *Process) spawn() error {
	log, err := os.OpenFile(p.logPath, os.O_APPEND|os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	defer log.Close()
	cmd, err := p.command.prepare()
	if err != nil {
		return err
	}
	cmd.Stdout, cmd.Stderr = log, log
	// Samba changes its user, which cancels the death signal, but ends when this pipe closes.
	if _, err := cmd.StdinPipe(); err != nil {
		return err
	}
	started, exited := make(chan error), make(chan struct{})
	go func() {
		// The death signal follows the thread that forked, so that thread must outlive the child.
		runtime.LockOSThread()
		defer close(exited)
		started <- cmd.Start()
		_ = cmd.Wait() // the outcome stays in ProcessState
	}()
	if err := <-started; err != nil {
		return err
	}
	p.cmd, p.exited = cmd, exited
	return nil
}

func (c Command) prepare() (*exec.Cmd, error) {
	cmd := exec.Command(c.Args[0], c.Args[1:]...)
	cmd.Env = append(os.Environ(), c.Env...)
	cmd.Dir = os.TempDir()
	return cmd, confine(cmd, c.User)
}

// Output runs a command to its end, and returns all that it printed and its exit status.
func (c Command) Output(t T) (string, int) {
	t.Helper()
	p := StartProcess(t, c)
	status, output := p.Wait(), p.Log()
	must(t, os.Truncate(p.logPath, 0)) // the caller has it, so a failing test need not repeat it
	return output, status
}

// Run runs a command that must succeed, and returns all that it printed.
func (c Command) Run(t T) string {
	t.Helper()
	output, status := c.Output(t)
	if status != 0 {
		t.Fatalf("%s: exit status %d\n%s", strings.Join(c.Args, " "), status, tail(output))
	}
	return output
}

// Running reports whether the server has not exited.
func (p *Process) Running() bool {
	if p.cmd == nil {
		return false
	}
	select {
	case <-p.exited:
		return false
	default:
		return true
	}
}

// Wait returns the exit status, or -1 if a signal ended the process.
func (p *Process) Wait() int {
	p.t.Helper()
	select {
	case <-p.exited:
	case <-time.After(4 * Patience):
		p.t.Fatalf("%s did not exit", p.name())
	}
	return p.cmd.ProcessState.ExitCode()
}

// Signal sends a signal to the server.
func (p *Process) Signal(signal os.Signal) {
	p.t.Helper()
	if err := p.cmd.Process.Signal(signal); !errors.Is(err, os.ErrProcessDone) {
		must(p.t, err)
	}
}

// Stop ends the server with SIGTERM and returns its exit status.
func (p *Process) Stop() int {
	p.t.Helper()
	p.Signal(syscall.SIGTERM)
	return p.Wait()
}

// Kill ends the server and its children at once, as a crash would.
func (p *Process) Kill() {
	if p.Running() {
		killGroup(p.cmd.Process)
		<-p.exited
	}
}

// Restart kills the server and starts it again.
func (p *Process) Restart() {
	p.t.Helper()
	p.Kill()
	p.Start()
}

// Pause freezes the server: connections still open, and nothing is answered.
func (p *Process) Pause() {
	p.t.Helper()
	Eventually(p.t, p.name()+" to pause", func() error { return pause(p.cmd.Process) })
}

// Resume continues a paused server.
func (p *Process) Resume() {
	p.t.Helper()
	must(p.t, resume(p.cmd.Process))
}

// PID returns the process ID of the current run.
func (p *Process) PID() int { return p.cmd.Process.Pid }

// Log returns all that the server has printed, over all its runs.
func (p *Process) Log() string { return ReadFile(p.t, p.logPath) }

func (p *Process) name() string { return filepath.Base(p.command.Args[0]) }

func tail(log string) string { return log[max(0, len(log)-4000):] }

// GiveAway hands dir to an unprivileged account when the tests run as root, which
// some servers refuse to be. It returns that account for Command.User.
func GiveAway(t T, dir string) string {
	t.Helper()
	if os.Geteuid() != 0 {
		return ""
	}
	Command{Args: []string{"chown", "-R", "nobody", dir}}.Run(t)
	return "nobody"
}
