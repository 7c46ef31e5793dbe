#!/usr/bin/env bash
# Starts Apache Kafka and driftcast, replays the sample, and shows the predictions until Ctrl-C.
# It needs Java 17 and Maven.
# Arguments go to subscribe.py. DRIFTCAST names a binary to use, and PORT the broker's port.
set -euo pipefail
cd "$(dirname "$0")/.."

if [ -z "${DRIFTCAST:-}" ]; then
    cargo build --release
    DRIFTCAST=target/release/driftcast
fi
if ! python3 -c 'import confluent_kafka' 2>/dev/null; then
    python3 -m venv target/examples
    PATH=$PWD/target/examples/bin:$PATH
    pip install --quiet --disable-pip-version-check -r examples/requirements.txt
fi

port=${PORT:-9092}
if (exec 3<>"/dev/tcp/127.0.0.1/$port") 2>/dev/null; then
    echo "port $port is in use: set PORT to another" >&2
    exit 1
fi

stop() {
    for process in ${daemon:-} ${broker:-}; do
        kill "$process" 2>/dev/null && wait "$process" || true
    done
}
trap stop EXIT

# The broker prints its address once it is up.
exec 3< <(exec python3 scripts/broker.py --port "$port")
broker=$!
read -r brokers <&3

"$DRIFTCAST" convert examples/load.csv | python3 examples/publish.py --brokers "$brokers"
"$DRIFTCAST" run --brokers "$brokers" --country PT --log-level warn &
daemon=$!
python3 examples/subscribe.py --brokers "$brokers" "$@"
