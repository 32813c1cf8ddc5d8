package setup

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"golang.org/x/term"

	"ldapd/internal/common/terminal"
	"ldapd/internal/config"
)

func (o Options) password(ctx context.Context) (config.Secret, error) {
	switch {
	case o.PasswordFile != "":
		return config.ReadPassword(o.PasswordFile)
	case o.PasswordEnv != "":
		return config.EnvPassword(o.PasswordEnv)
	}
	line, err := o.ask(ctx)
	if err != nil {
		return "", fmt.Errorf("cannot read the password: %w", err)
	}
	// PowerShell puts a byte-order mark before what it pipes.
	if line = strings.TrimRight(strings.TrimPrefix(line, "\uFEFF"), "\r\n"); line == "" {
		return "", config.WithHint(errors.New("no password was given"), "type it at the prompt, pipe it in, or use --password-file or --password-env")
	}
	return config.Secret(line), nil
}

// ask reads one line, without echo on a terminal.
func (o Options) ask(ctx context.Context) (string, error) {
	file, isFile := o.Stdin.(*os.File)
	if !isFile || !term.IsTerminal(int(file.Fd())) {
		return interruptible(ctx, func() ([]byte, error) { return bufio.NewReader(o.Stdin).ReadBytes('\n') })
	}
	fd := int(file.Fd())
	before, err := term.GetState(fd)
	if err != nil {
		return "", err
	}
	fmt.Fprintf(o.Stderr, "Password of %s: ", terminal.Escape(o.BindDN))
	defer fmt.Fprintln(o.Stderr)
	line, err := interruptible(ctx, func() ([]byte, error) { return term.ReadPassword(fd) })
	return line, errors.Join(err, term.Restore(fd, before)) // Ctrl-C would leave the echo off
}

// interruptible leaves a read behind when the context ends, since the process ends then too.
func interruptible(ctx context.Context, read func() ([]byte, error)) (string, error) {
	var line []byte
	done := make(chan error, 1)
	go func() {
		var err error
		if line, err = read(); errors.Is(err, io.EOF) {
			err = nil
		}
		done <- err
	}()
	select {
	case err := <-done:
		return string(line), err
	case <-ctx.Done():
		return "", ctx.Err()
	}
}
