//! Comparing a solver's parameters with those in a checkpoint.

use ciborium::Value;

use crate::CheckpointError;

/// Every stored parameter must be unchanged, except for the shared options. A parameter that the
/// checkpoint lacks is one that a later release added.
pub(super) fn compare(name: &str, stored: &Value, given: &Value) -> Result<(), CheckpointError> {
    if let (Value::Map(stored), Value::Map(given)) = (stored, given) {
        for (key, stored) in stored {
            let field = key.as_text().unwrap_or_default();
            let Some((_, found)) = given.iter().find(|(other, _)| other == key) else {
                let others: Vec<_> = given.iter().filter_map(|(key, _)| key.as_text()).collect();
                let others = format!("one with `{}`", others.join("`, `"));
                return Err(CheckpointError::mismatch(
                    name,
                    format!("one with `{field}`"),
                    others,
                ));
            };
            if field != "options" {
                compare(&format!("{name}.{field}"), stored, found)?;
            }
        }
    } else if stored != given {
        return Err(CheckpointError::mismatch(name, shown(stored), shown(given)));
    }
    Ok(())
}

fn shown(value: &Value) -> String {
    match value {
        Value::Integer(value) => i128::from(*value).to_string(),
        Value::Float(value) => value.to_string(),
        Value::Bool(value) => value.to_string(),
        Value::Text(value) => value.clone(),
        Value::Null => "unset".into(),
        Value::Map(fields) => {
            let field = |(key, value): &(Value, Value)| format!("{}: {}", shown(key), shown(value));
            format!(
                "{{{}}}",
                fields.iter().map(field).collect::<Vec<_>>().join(", ")
            )
        }
        _ => "a list".into(),
    }
}
