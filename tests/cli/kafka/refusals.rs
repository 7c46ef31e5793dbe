//! What needs an operator is said clearly, and ends the daemon.

use rdkafka::mocking::MockCluster;
use rdkafka::types::{RDKafkaApiKey as Request, RDKafkaRespErr as Error};

use super::cluster::*;
use crate::support::*;

#[test]
fn a_missing_right_is_named() {
    let cases = [
        (
            Request::Produce,
            Error::RD_KAFKA_RESP_ERR_TOPIC_AUTHORIZATION_FAILED,
            "write to the topic",
        ),
        (Request::Fetch, Error::RD_KAFKA_RESP_ERR_TOPIC_AUTHORIZATION_FAILED, "read the topic"),
        (
            Request::JoinGroup,
            Error::RD_KAFKA_RESP_ERR_GROUP_AUTHORIZATION_FAILED,
            "Read on the group",
        ),
        (
            Request::InitProducerId,
            Error::RD_KAFKA_RESP_ERR_TRANSACTIONAL_ID_AUTHORIZATION_FAILED,
            "Write on the transactional ids",
        ),
    ];
    for (request, error, expected) in cases {
        let cluster = Cluster::new(1);
        cluster.send(&readings(&["a"], 0..20));
        cluster.mock.request_errors(request, &[error; 20]);
        let output = cluster.daemon().run();
        assert!(output.code == Some(1) && output.stderr.contains(expected), "{output:?}");
    }
}

#[test]
fn it_waits_for_its_input_topic_and_checks_the_state_topic() {
    let mock = MockCluster::new(1).unwrap();
    mock.create_topic(STATE, 2, 1).unwrap();
    let daemon =
        driftcast(&["run", "--listen=off", "--brokers", &mock.bootstrap_servers()]).spawn();
    daemon.wait_for_log("`observations` does not exist");
    mock.create_topic(INPUT, 3, 1).unwrap();
    assert!(daemon.finish().refused().contains("`driftcast-state` has 2 partitions"));
}

#[test]
fn state_that_is_damaged_or_of_another_input_is_refused() {
    let cluster = Cluster::new(1);
    cluster.send(&readings(&["a"], 0..20));
    let daemon = cluster.daemon().args(LIGHT).spawn();
    cluster.predictions_through(&["a"], 19);
    daemon.stop(Signal::TERM).ok();

    cluster.put(STATE, 0, "stream/a", b"driftcast\x01\0\0\0 and then nonsense");
    cluster.flush();
    let Finished { code, stderr, .. } = cluster.daemon().run();
    assert!(
        code == Some(1) && stderr.contains("`stream/a`") && stderr.contains("damaged"),
        "{stderr}"
    );

    cluster.mock.create_topic("other", 1, 1).unwrap();
    let flags = ["--input-topic=other", "--group=other", "--set=kafka.state_topic=driftcast-state"];
    assert!(cluster.daemon().args(&flags).run().refused().contains("belongs to the input"));
}

#[test]
fn properties_are_checked_and_secrets_reach_no_log() {
    let check =
        |flags: &[&str]| driftcast(&["check-config", "--brokers=127.0.0.1:1"]).args(flags).run();
    let error = check(&["-Xsasl.pasword=hunter2"]).refused();
    assert!(error.contains("sasl.pasword") && !error.contains("hunter2"), "{error}");
    let login = ["-Xsasl.username=ops", "-Xsasl.password=hunter2", "-Xsecurity.protocol=SASL_SSL"];
    for mechanism in ["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] {
        check(&[&login[..], &[&format!("-Xsasl.mechanism={mechanism}")]].concat()).ok();
    }
    // librdkafka leaves this out without a word if it finds no curl when it is built.
    check(&["-Xsasl.oauthbearer.method=oidc"]).ok();
    for codec in ["gzip", "snappy", "lz4", "zstd"] {
        check(&[&format!("-Xcompression.type={codec}")]).ok();
    }

    let cluster = Cluster::new(1);
    let flags = ["-Xsasl.mechanism=PLAIN", "-Xsecurity.protocol=SASL_PLAINTEXT", "-Xdebug=all"];
    let daemon = cluster.daemon().args(&login).args(&flags).arg("--log-level=debug").spawn();
    daemon.wait_for_log("SASL Handshake not supported");
    assert!(!daemon.stop(Signal::TERM).ok().stderr.contains("hunter2"));
}

#[test]
fn the_registry_and_the_topics_are_checked_and_the_login_is_hidden() {
    let check =
        |flags: &[&str]| driftcast(&["check-config", "--brokers=127.0.0.1:1"]).args(flags).run();
    for (flag, expected) in [
        ("--output-format=avro", "needs `kafka.schema_registry`"),
        ("--schema-registry=registry:8081", "not one address"),
        ("--schema-registry=https://ops:hunter2@registry", "schema_registry_login"),
        ("--input-topic=load,load", "is also the input_topic"),
        ("--input-topic=load,", "not 1 to 249"),
    ] {
        let error = check(&[flag]).refused();
        assert!(error.contains(expected) && !error.contains("hunter2"), "{error}");
    }
    let login = "--set=kafka.schema_registry_login=ops:hunter2";
    let shown = check(&[login, "--input-topic=load", "--input-topic=sky"]).ok().stdout;
    assert!(shown.contains(r#""load,sky""#) && !shown.contains("hunter2"), "{shown}");
}

#[test]
fn tls_looks_for_the_certificates_of_the_system() {
    let flags = ["-Xsecurity.protocol=SSL", "-Xdebug=security", "--log-level=debug"];
    let cluster = Cluster::new(1);
    let daemon = cluster.daemon().without_env("SSL_CERT_FILE").without_env("SSL_CERT_DIR");
    daemon.args(&flags).spawn().wait_for_log("CACERTS");
}
