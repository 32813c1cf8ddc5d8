package config

import "log/slog"

// Secret is a password. It prints and logs as a mask; string(secret) gives the real text.
type Secret string

const mask = "********"

// String returns the mask.
func (Secret) String() string { return mask }

// GoString returns the mask, for the %#v verb.
func (Secret) GoString() string { return mask }

// LogValue returns the mask.
func (Secret) LogValue() slog.Value { return slog.StringValue(mask) }

// MarshalText returns the mask, for encoders.
func (Secret) MarshalText() ([]byte, error) { return []byte(mask), nil }
