package pki

import (
	"errors"

	"golang.org/x/crypto/bcrypt"
)

const maxPassword = 72 // bcrypt reads no further

// HashPassword returns a salted bcrypt hash for the configuration.
func HashPassword(password string) (string, error) {
	if password == "" || len(password) > maxPassword {
		return "", errors.New("a password must have 1 to 72 bytes")
	}
	hash, err := bcrypt.GenerateFromPassword([]byte(password), bcrypt.DefaultCost)
	return string(hash), err
}

// IsPasswordHash reports whether text has the form that HashPassword gives.
func IsPasswordHash(text string) bool {
	_, err := bcrypt.Cost([]byte(text))
	return err == nil
}

// PasswordMatches checks a password. For an empty hash it takes the usual time
// and fails, so that the time does not tell which users exist.
func PasswordMatches(hash string, password []byte) bool {
	if hash == "" {
		_, _ = bcrypt.GenerateFromPassword(nil, bcrypt.DefaultCost)
		return false
	}
	return bcrypt.CompareHashAndPassword([]byte(hash), password) == nil && len(password) <= maxPassword
}
