#!/bin/sh
# Installs or upgrades reheatd from this checkout. It never overwrites a config, a password or a database.
set -eu

usage() {
    cat <<'TEXT'
Usage: sudo deploy/install.sh [--mosquitto] [--package WHEEL]

  --mosquitto      Also set up this machine's Mosquitto, with a user and a password for each role.
  --package WHEEL  Install this wheel instead of the checkout.

PYTHON names the interpreter (3.11 or later). With DESTDIR set, files go under that folder and no user or service
is touched.
TEXT
}

fail() {
    echo "install.sh: $1" >&2
    exit 2
}

here=$(cd "$(dirname "$0")" && pwd)
package=$(dirname "$here")
python=${PYTHON:-python3}
root=${DESTDIR:-}
mosquitto=no
while [ $# -gt 0 ]; do
    case $1 in
        --mosquitto) mosquitto=yes ;;
        --package) [ -e "${2:-}" ] || fail "--package needs a file that exists"; package=$2; shift ;;
        -h | --help) usage; exit 0 ;;
        *) usage >&2; exit 2 ;;
    esac
    shift
done

[ -n "$root" ] || [ "$(id -u)" = 0 ] || fail "run it as root"
"$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' || fail "needs Python 3.11 or later; set PYTHON"
[ $mosquitto = no ] || command -v mosquitto_passwd >/dev/null || fail "--mosquitto needs Mosquitto installed"
systemd=$(systemctl --version 2>/dev/null | sed -n '1s/^systemd \([0-9]*\).*/\1/p')
[ "${systemd:=247}" -ge 247 ] || fail "needs systemd 247 or later, which passes secrets to a service"

umask 022
config=$root/etc/reheatd
secrets=$config/secrets

add() { # source, target
    [ -e "$2" ] || install -D -m 644 "$1" "$2"
}

new_secret() {
    [ -e "$secrets/$1" ] || (umask 077 && "$python" -c 'import secrets; print(secrets.token_hex(24))' >"$secrets/$1")
}

credentials() { # the unit's lines that pass the secrets
    if [ "$systemd" -ge 251 ]; then
        echo "LoadCredential=secret:/etc/reheatd/secrets"
        return
    fi
    echo "With this systemd, run install.sh again after adding or removing a file in /etc/reheatd/secrets." >&2
    for file in "$secrets"/*; do
        case ${file##*/} in
            *[!A-Za-z0-9._-]*) echo "Left out $file: use only letters, digits and . _ - in its name." >&2 ;;
            *) echo "LoadCredential=secret_${file##*/}:/etc/reheatd/secrets/${file##*/}" ;;
        esac
    done
}

[ -x "$root/opt/reheatd/bin/pip" ] || "$python" -m venv "$root/opt/reheatd" || fail "install python3-venv first"
"$root/opt/reheatd/bin/pip" install --quiet "$package"
# pip leaves a package alone if its version number is the same, even when its code is newer.
"$root/opt/reheatd/bin/pip" install --quiet --force-reinstall --no-deps "$package"

install -d "$config" "$root/usr/local/bin"
install -d -m 700 "$secrets"
ln -sf /opt/reheatd/bin/reheatd "$root/usr/local/bin/reheatd"
add "$here/reheatd.toml" "$config/reheatd.toml"
new_secret mqtt
install -d "$root/etc/systemd/system"
CREDENTIALS=$(credentials) awk '/^LoadCredential=/ { $0 = ENVIRON["CREDENTIALS"] } 1' "$here/reheatd.service" \
    >"$root/etc/systemd/system/reheatd.service"

if [ $mosquitto = yes ]; then
    add "$here/mosquitto.conf" "$root/etc/mosquitto/conf.d/reheatd.conf"
    add "$here/mosquitto.acl" "$root/etc/mosquitto/reheatd.acl"
    passwords=$root/etc/mosquitto/reheatd.passwd
    if [ ! -e "$passwords" ]; then
        install -d -m 700 "$config/clients"
        (
            umask 077
            echo "reheatd:$(cat "$secrets/mqtt")" >"$passwords.new"
            for role in sensor operator dispatch; do
                "$python" -c 'import secrets; print(secrets.token_hex(24))' >"$config/clients/$role"
                echo "$role:$(cat "$config/clients/$role")" >>"$passwords.new"
            done
            mosquitto_passwd -U "$passwords.new" # hashes in place, so that no password is on a command line
        )
        [ -n "$root" ] || chown mosquitto: "$passwords.new"
        mv "$passwords.new" "$passwords"
    fi
    echo "The passwords of the MQTT users sensor, operator and dispatch are in /etc/reheatd/clients."
    echo "To put them in force: systemctl restart mosquitto"
fi

if [ -z "$root" ]; then
    id reheatd >/dev/null 2>&1 ||
        useradd --system --user-group --home-dir /var/lib/reheatd --shell /usr/sbin/nologin reheatd
    [ ! -d /run/systemd/system ] || systemctl daemon-reload
fi

echo "Installed $("$root/opt/reheatd/bin/reheatd" --version). Edit /etc/reheatd/reheatd.toml, then:"
echo "  systemctl enable reheatd && systemctl restart reheatd"
