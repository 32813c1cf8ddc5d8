package config

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	"ldapd/internal/common/textfile"
)

// fetch reads what a setting names outside the file, if the purpose at hand needs it.
// Purposes up to and including last do.
func (t *table) fetch(key string, last Purpose, get func() error) {
	purpose := t.loader.purpose
	if purpose > last && purpose != ToCheckOffline {
		return
	}
	if err := get(); err != nil && purpose == ToCheckOffline {
		t.warn(key, err)
	} else if err != nil {
		t.fail(key, err)
	}
}

// ReadPassword reads a file that holds one line. Blanks are part of the password; line ends are not.
func ReadPassword(path string) (Secret, error) {
	text, err := textfile.Read(path)
	if err != nil {
		return "", fmt.Errorf("cannot read %s: %w", path, err)
	}
	password, rest, _ := strings.Cut(strings.TrimLeft(text, "\n"), "\n")
	switch {
	case strings.TrimSpace(rest) != "":
		return "", fmt.Errorf("%s has several lines, but must hold only the password", path)
	case password == "":
		return "", fmt.Errorf("%s is empty", path)
	}
	return Secret(password), nil
}

// EnvPassword reads a password from an environment variable.
func EnvPassword(name string) (Secret, error) {
	password := strings.TrimRight(os.Getenv(name), "\r\n")
	if password == "" {
		return "", fmt.Errorf("the environment variable %s is not set, or is empty", name)
	}
	return Secret(password), nil
}

// ReadAuthorities reads PEM certificates, or one in the DER form that Windows exports.
func ReadAuthorities(path string) (*x509.CertPool, error) {
	data, err := readPEM(path)
	if err != nil {
		return nil, err
	}
	pool := x509.NewCertPool()
	if pool.AppendCertsFromPEM(data) {
		return pool, nil
	}
	certificate, err := x509.ParseCertificate(data)
	if err != nil {
		return nil, fmt.Errorf("%s holds no certificate in PEM or DER form", path)
	}
	pool.AddCert(certificate)
	return pool, nil
}

// readPEM returns a text file decoded, and any other as it is.
func readPEM(path string) ([]byte, error) {
	data, err := textfile.ReadBytes(path)
	if err != nil {
		return nil, fmt.Errorf("cannot read %s: %w", path, err)
	}
	if text, err := textfile.Decode(data); err == nil {
		return []byte(text), nil
	}
	return data, nil
}

func (k *KeyPair) read(t *table) {
	hasCert := read(t, "tls_cert", &k.CertFile, t.loader.path)
	hasKey := read(t, "tls_key", &k.KeyFile, t.loader.path)
	switch {
	case hasCert && hasKey:
		t.fetch("tls_cert", ToServe, k.Load)
	case hasCert:
		t.require("tls_key", `"ldapd.key"`)
	case hasKey:
		t.require("tls_cert", `"ldapd.crt"`)
	}
	if k.Certificate != nil && time.Now().After(k.Certificate.Leaf.NotAfter) {
		t.warn("tls_cert", fmt.Errorf("the certificate expired on %s", k.Certificate.Leaf.NotAfter.Format(time.DateOnly)))
	}
}

// Load reads the two files into Certificate, which stays as it is if that fails.
func (k *KeyPair) Load() error {
	cert, err := readPEM(k.CertFile)
	if err != nil {
		return err
	}
	key, err := readPEM(k.KeyFile)
	if err != nil {
		return err
	}
	if strings.Contains(string(key), "ENCRYPTED") {
		return WithHint(errors.New(k.KeyFile+" is protected by a passphrase"), "remove it with `openssl pkey`, and protect the file by its permissions")
	}
	pair, err := tls.X509KeyPair(cert, key)
	if err != nil {
		return fmt.Errorf("cannot use %s with %s: %w", k.CertFile, k.KeyFile, err)
	}
	k.Certificate = &pair
	return nil
}
