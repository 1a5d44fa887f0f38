"""A real S3 server on loopback. With these variables, no AWS library asks any other host."""

import socket
import subprocess
import sys
import urllib.request
from contextlib import contextmanager

import boto3
import psutil

from tests.helpers import wait_until

BUCKET = "runs"


class Store:
    def __init__(self, process, port):
        self.process, self.endpoint = process, f"http://127.0.0.1:{port}"
        self.variables = {
            "AWS_ENDPOINT_URL": self.endpoint,
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_ACCESS_KEY_ID": "test",
            "AWS_SECRET_ACCESS_KEY": "test",
            "AWS_EC2_METADATA_DISABLED": "true",
        }

    def files(self, folder):
        """Read with boto3, which neupl does not use."""
        client = boto3.client("s3")
        keys = (
            each["Key"]
            for each in client.list_objects_v2(Bucket=BUCKET, Prefix=f"{folder}/").get("Contents", ())
        )
        return {
            key.removeprefix(f"{folder}/"): client.get_object(Bucket=BUCKET, Key=key)["Body"].read()
            for key in keys
            if not key.endswith("/")
        }

    def copy(self, folder, target):
        for name, data in self.files(folder).items():
            (target / name).parent.mkdir(parents=True, exist_ok=True)
            (target / name).write_bytes(data)
        return target

    @contextmanager
    def away(self):
        """It takes connections, and never answers."""
        self.process.suspend()
        try:
            yield
        finally:
            self.process.resume()

    @contextmanager
    def refusing_the_keys(self):
        def check_keys_after(requests):
            headers = {"Content-Type": "text/plain"}
            urllib.request.urlopen(
                urllib.request.Request(f"{self.endpoint}/moto-api/reset-auth", requests, headers)
            )

        check_keys_after(b"0")
        try:
            yield
        finally:
            check_keys_after(b"inf")


@contextmanager
def served(monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    store = Store(None, port)
    for name in ("AWS_PROFILE", "AWS_SESSION_TOKEN", "AWS_ENDPOINT_URL_S3", "AWS_REGION"):
        monkeypatch.delenv(name, raising=False)
    for name, value in store.variables.items():
        monkeypatch.setenv(name, value)
    command = [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", str(port)]
    with psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as store.process:
        try:
            wait_until(lambda: any(c.status == psutil.CONN_LISTEN for c in store.process.net_connections()))
            boto3.client("s3").create_bucket(Bucket=BUCKET)
            yield store
        finally:
            store.process.kill()
