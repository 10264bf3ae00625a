//! SECS items, to and from the contract's nodes.

use linegate_sdk::effects::{Outcome, Status};
use linegate_sdk::secs::{self, Item, Message, Node};
use linegate_sdk::{Result, list};

fn reason<T: std::fmt::Debug>(result: Result<T>) -> String {
    result.unwrap_err().into_reason()
}

fn read(body: Vec<Node>) -> Result<secs::Body> {
    Message { body, ..Message::new(1, 1, None) }.item()
}

#[test]
fn a_list_comes_before_what_it_holds() {
    let item = list![list![7u16, "泵"], list![], Item::byte(1)];
    let nodes = vec![
        Node::L(3),
        Node::L(2),
        Node::U2(vec![7]),
        Node::A("泵".into()),
        Node::L(0),
        Node::B(vec![1]),
    ];
    assert_eq!(Message::new(6, 11, item.clone()).body, nodes);
    assert_eq!(read(nodes), Ok(Some(item)));
    assert_eq!(read(vec![]), Ok(None));
}

#[test]
fn nodes_that_are_not_one_item_are_illegal_data() {
    let nested = |depth| [vec![Node::L(1); depth], vec![Node::B(vec![])]].concat();
    assert!(read(nested(32)).is_ok());
    for nodes in [nested(33), vec![Node::L(u32::MAX)], vec![Node::L(0), Node::L(0)]] {
        assert!(reason(read(nodes)).starts_with("illegal data: "));
    }
}

#[test]
fn an_id_may_have_any_integer_format() {
    let ids: [Item; 9] = [
        9i8.into(),
        9i16.into(),
        9i32.into(),
        9i64.into(),
        9u8.into(),
        9u16.into(),
        9u32.into(),
        9u64.into(),
        " 9 ".into(),
    ];
    for id in ids {
        assert_eq!(id.id(), Ok("9".into()));
    }
    assert_eq!(Item::U2(vec![1, 2]).ints::<u32>(), list![1u8, 2i64].ints());
}

#[test]
fn a_wrong_shape_says_what_was_wanted() {
    assert_eq!(reason(list![1u8].items::<2>()), "illegal data: <L [1]> is not a list of 2");
    assert_eq!(reason(Item::from(1.5f32).id()), "illegal data: <F4 [1]> is not an id");
    assert_eq!(reason(Item::from(-1i8).int::<u32>()), "illegal data: -1 is out of range");
}

#[test]
fn an_outcome_holds_the_reply() {
    let outcome = |status| Outcome { link: "cms".into(), peer: String::new(), tag: None, status };
    let json = r#"{"stream":1,"function":4,"body":[{"l":2},{"a-bytes":[255]},{"f4":[null]}]}"#;
    let reply = secs::reply(&outcome(Status::Reply(json.into()))).unwrap();
    let body = reply.item().unwrap().unwrap();
    let [bytes, float] = body.items().unwrap();
    assert_eq!((reply.function, bytes), (4, &Item::ABytes(vec![255])));
    assert!(float.number().unwrap().is_nan());
    assert_eq!(secs::reply(&outcome(Status::Expired)), None);
}
