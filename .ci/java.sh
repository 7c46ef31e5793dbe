# Sourced: installs what scripts/broker.py needs to fetch and run Apache Kafka, and a compiler.
if ! hash javac mvn 2>/dev/null; then
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends --no-upgrade \
        default-jdk-headless maven
fi
