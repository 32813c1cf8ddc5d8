//go:build !linux

package lab

import (
	"errors"
	"os"
	"os/exec"
)

// The real servers are Debian's. Elsewhere only ldapd itself runs, and needs none of this.

func confine(*exec.Cmd, string) error { return nil }
func killGroup(p *os.Process)         { _ = p.Kill() }
func pause(*os.Process) error         { return errors.ErrUnsupported }
func resume(*os.Process) error        { return errors.ErrUnsupported }
