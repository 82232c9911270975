//! The flags of `presume run` for a schema registry.

use std::path::PathBuf;

use anyhow::{anyhow, bail};

use crate::kafka::{RegistrySettings, SchemaRegistry};

#[derive(clap::Args)]
pub struct RegistryOptions {
    /// The schema registry for Avro and Protobuf messages, such as http://localhost:8081
    #[arg(long, value_name = "URL", env = "PRESUME_SCHEMA_REGISTRY", hide_env_values = true)]
    schema_registry: Option<String>,
    /// Its basic authentication. The variable or the file keeps it out of the process list
    #[arg(
        long,
        value_name = "USER:PASSWORD",
        env = "PRESUME_SCHEMA_REGISTRY_AUTH",
        hide_env_values = true
    )]
    schema_registry_auth: Option<String>,
    /// A file that holds USER:PASSWORD for it, read for each request
    #[arg(long, value_name = "FILE", env = "PRESUME_SCHEMA_REGISTRY_AUTH_FILE")]
    schema_registry_auth_file: Option<String>,
    /// The authorities to trust for it, in PEM form [default: those of the system]
    #[arg(long, value_name = "FILE", env = "PRESUME_SCHEMA_REGISTRY_CA")]
    schema_registry_ca: Option<String>,
}

impl RegistryOptions {
    /// An empty value counts as none, so that a variable can be left blank.
    pub fn start(self) -> anyhow::Result<Option<SchemaRegistry>> {
        let given = |value: Option<String>| value.filter(|it| !it.is_empty());
        let auth = given(self.schema_registry_auth);
        let auth_file = given(self.schema_registry_auth_file).map(PathBuf::from);
        let ca_file = given(self.schema_registry_ca).map(PathBuf::from);
        let Some(url) = given(self.schema_registry) else {
            if auth.is_some() || auth_file.is_some() || ca_file.is_some() {
                bail!("the schema registry's credentials and authorities need --schema-registry");
            }
            return Ok(None);
        };
        let settings = RegistrySettings { url, auth, auth_file, ca_file };
        SchemaRegistry::start(settings).map(Some).map_err(|error| anyhow!(error))
    }
}
