// Command ldapd is an LDAP proxy that adds groups defined by rules to a directory.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"ldapd/internal/admin/report"
	"ldapd/internal/common/terminal"
)

// The exit statuses.
const (
	exitFine   = 0
	exitFailed = 1
	exitUsage  = 2
)

func main() { os.Exit(run()) }

func run() int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop) // so that a second signal ends the process at once

	command, err := newRoot().ExecuteContextC(ctx)
	if err == nil {
		return exitFine
	}
	failed, isFailure := errors.AsType[*workError](err)
	switch {
	case !isFailure:
		cause := terminal.EscapeLines(strings.ReplaceAll(err.Error(), "\t", "  "))
		fmt.Fprintf(os.Stderr, "ldapd: %s\nRun '%s --help' for usage.\n", cause, command.CommandPath())
		return exitUsage
	case ctx.Err() != nil:
		fmt.Fprintln(os.Stderr, "ldapd: interrupted")
	default:
		report.PrintError(os.Stderr, failed.error)
	}
	return exitFailed
}

// workError comes from a command that was used rightly. Every other error is one of usage.
type workError struct{ error }

// work adapts a command's body to cobra.
func work(body func(cmd *cobra.Command, args []string) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		if err := body(cmd, args); err != nil {
			return &workError{err}
		}
		return nil
	}
}
