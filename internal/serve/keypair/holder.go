// Package keypair keeps a certificate of ldapd's own current: it follows the two files, whatever
// becomes of the rest of the configuration, and never gives up a good certificate for a bad one.
package keypair

import (
	"bytes"
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"log/slog"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"ldapd/internal/config"
)

// Files are compared by content, which also sees a swapped link or a copy that keeps its time.
const lookInterval = time.Second

// Status is the condition of one certificate.
type Status struct {
	// Listener is "ldap" or "http".
	Listener string
	Expires  time.Time
	// Err says why what the files now hold is not in use.
	Err error
}

// Holder has the certificate of one listener, or none. It is safe for concurrent use.
type Holder struct {
	listener string
	log      *slog.Logger
	current  atomic.Pointer[tls.Certificate]
	refusal  atomic.Pointer[error]

	mu      sync.Mutex
	files   config.KeyPair // with the last certificate that they held
	content []byte
	fault   error // of reading that content
}

// Hold starts with a pair as it was loaded, and follows its files until the context ends.
func Hold(ctx context.Context, listener string, pair config.KeyPair, log *slog.Logger) *Holder {
	h := &Holder{listener: listener, log: log, files: pair}
	h.current.Store(pair.Certificate)
	go func() {
		for {
			select {
			case <-ctx.Done():
				return
			case <-time.After(lookInterval):
				h.Look()
			}
		}
	}()
	return h
}

// Certificate returns the one to present, or nil.
func (h *Holder) Certificate() *tls.Certificate { return h.current.Load() }

// Status reports false if there is no certificate.
func (h *Holder) Status() (Status, bool) {
	certificate := h.Certificate()
	if certificate == nil {
		return Status{}, false
	}
	status := Status{Listener: h.listener, Expires: certificate.Leaf.NotAfter}
	if refusal := h.refusal.Load(); refusal != nil {
		status.Err = *refusal
	}
	return status, true
}

// Follow turns to the files of a new configuration.
func (h *Holder) Follow(pair config.KeyPair) {
	h.mu.Lock()
	h.files, h.content, h.fault = pair, nil, nil
	h.mu.Unlock()
	h.Look()
}

// Look takes what the files hold now, if that is fit for use.
func (h *Holder) Look() {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.files.Certificate == nil {
		return
	}
	// Load reports a file that cannot be read.
	cert, _ := os.ReadFile(h.files.CertFile)
	key, _ := os.ReadFile(h.files.KeyFile)
	if content := fmt.Appendf(nil, "%s\x00%s", cert, key); !bytes.Equal(content, h.content) {
		h.content, h.fault = content, h.files.Load()
	}
	next, err := h.files.Certificate, h.fault
	if err == nil {
		err = mayReplace(next, h.Certificate(), time.Now())
	}
	if err != nil {
		if last := h.refusal.Swap(&err); last == nil || (*last).Error() != err.Error() {
			h.log.Error("cannot use the new certificate; the previous one stays in use", "listener", h.listener, "error", err)
		}
		return
	}
	h.refusal.Store(nil)
	if last := h.current.Swap(next); last == nil || !last.Leaf.Equal(next.Leaf) {
		h.log.Info("certificate replaced", "listener", h.listener, "expires", next.Leaf.NotAfter)
	}
}

// mayReplace lets anything replace a certificate that clients refuse already.
func mayReplace(next, current *tls.Certificate, now time.Time) error {
	if current == nil || validAt(current.Leaf, now) != nil {
		return nil
	}
	return validAt(next.Leaf, now)
}

func validAt(leaf *x509.Certificate, now time.Time) error {
	switch {
	case now.After(leaf.NotAfter):
		return fmt.Errorf("it expired at %s", leaf.NotAfter.Format(time.RFC3339))
	case now.Before(leaf.NotBefore):
		return fmt.Errorf("it is not valid until %s", leaf.NotBefore.Format(time.RFC3339))
	}
	return nil
}
