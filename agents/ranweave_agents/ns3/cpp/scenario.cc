// The network of `ranweave ns3`: static UEs with saturated traffic in both directions.
//
// Standard input has a line for each node, and standard output gets the meter's.
//   cell X_M Y_M [ATTRIBUTE=VALUE]...   the attributes are those of the frequency-reuse algorithm
//   ue X_M Y_M CELL_INDEX UPLINK_RBS    the RBs are what it asks of ranweave

#include <ns3/command-line.h>
#include <ns3/config.h>
#include <ns3/constant-position-mobility-model.h>
#include <ns3/double.h>
#include <ns3/enum.h>
#include <ns3/internet-stack-helper.h>
#include <ns3/point-to-point-epc-helper.h>
#include <ns3/string.h>
#include <ns3/uinteger.h>

#include <memory>

#include "meter.h"
#include "ranweave-bridge.h"
#include "summing-channel.h"

using namespace ns3;

namespace {

struct Network {
  NodeContainer enbs, ues;
  std::vector<std::vector<std::string>> attributes;  // By cell.
  std::vector<int> serving, uplinkRbs;               // By UE.
};

Network ReadNetwork(std::istream& in) {
  Network network;
  for (std::string line; std::getline(in, line);) {
    std::istringstream words(line);
    std::string kind;
    Vector position;
    words >> kind >> position.x >> position.y;
    const auto node = CreateObject<Node>();
    const auto place = CreateObject<ConstantPositionMobilityModel>();
    place->SetPosition(position);
    node->AggregateObject(place);
    if (kind == "cell") {
      network.enbs.Add(node);
      auto& attributes = network.attributes.emplace_back();
      for (std::string word; words >> word;) attributes.push_back(word);
    } else {
      network.ues.Add(node);
      words >> network.serving.emplace_back() >> network.uplinkRbs.emplace_back();
    }
  }
  return network;
}

NetDeviceContainer InstallCells(Ptr<LteHelper> lte, const Network& network) {
  NetDeviceContainer enbs;
  for (size_t cell = 0; cell < network.enbs.GetN(); ++cell) {
    for (const std::string& attribute : network.attributes[cell]) {
      const size_t equals = attribute.find('=');
      lte->SetFfrAlgorithmAttribute(attribute.substr(0, equals),
                                    StringValue(attribute.substr(equals + 1)));
    }
    enbs.Add(lte->InstallEnbDevice(network.enbs.Get(cell)));
  }
  return enbs;
}

// X2 comes only with a core network, which in turn switches the saturating RLC off.
void AddX2(Ptr<LteHelper> lte, const Network& network, const NetDeviceContainer& enbs,
           const NetDeviceContainer& ues, Ptr<EpcHelper> core) {
  lte->AddX2Interface(network.enbs);
  InternetStackHelper().Install(network.ues);
  core->AssignUeIpv4Address(ues);
  for (auto enb = enbs.Begin(); enb != enbs.End(); ++enb) {
    DynamicCast<LteEnbNetDevice>(*enb)->GetRrc()->SetAttribute(
        "EpsBearerToRlcMapping", EnumValue(LteEnbRrc::RLC_SM_ALWAYS));
  }
  for (auto ue = ues.Begin(); ue != ues.End(); ++ue) {
    DynamicCast<LteUeNetDevice>(*ue)->GetRrc()->SetUseRlcSm(true);
  }
}

}  // namespace

int main(int argc, char** argv) {
  std::string algorithm, trace;
  double warmUpS = 0, durationS = 0;
  bool uplink = true, stockChannel = false;
  CommandLine flags;
  flags.AddValue("algorithm", "ns-3's frequency-reuse algorithm; none for ranweave", algorithm);
  flags.AddValue("warm-up", "Seconds before measuring", warmUpS);
  flags.AddValue("duration", "Seconds measured", durationS);
  flags.AddValue("uplink", "Whether ns-3's own scheduler serves the uplink", uplink);
  flags.AddValue("stock-channel", "Use ns-3's own channel, which is slower", stockChannel);
  flags.AddValue("trace", "Where to write every transmission", trace);
  flags.Parse(argc, argv);
  const Network network = ReadNetwork(std::cin);

  const auto lte = CreateObject<LteHelper>();
  if (!stockChannel) lte->SetSpectrumChannelType(ranweave::SummingChannel::GetTypeId().GetName());
  Ptr<EpcHelper> core;
  if (algorithm == "ns3::LteFfrDistributedAlgorithm") {
    core = CreateObject<PointToPointEpcHelper>();
    lte->SetEpcHelper(core);
  }
  std::unique_ptr<ranweave::Bridge> bridge;
  if (algorithm.empty()) {
    bridge = std::make_unique<ranweave::Bridge>(lte);
    bridge->uplinkRbs = [&network](uint64_t imsi) { return network.uplinkRbs.at(imsi - 1); };
  } else {
    lte->SetFfrAlgorithmType(algorithm);
    // Without grants, ranweave's scheduler is the stock one with a silent uplink.
    lte->SetSchedulerType(uplink ? "ns3::PfFfMacScheduler"
                                 : ranweave::Scheduler::GetTypeId().GetName());
  }

  const NetDeviceContainer enbs = InstallCells(lte, network);
  const NetDeviceContainer ues = lte->InstallUeDevice(network.ues);
  lte->AssignStreams(NetDeviceContainer(enbs, ues), 1);
  if (core) AddX2(lte, network, enbs, ues, core);
  for (size_t ue = 0; ue < ues.GetN(); ++ue) {
    lte->Attach(ues.Get(ue), enbs.Get(network.serving[ue]));
  }
  if (!core) lte->ActivateDataRadioBearer(ues, EpsBearer(EpsBearer::NGBR_VIDEO_TCP_DEFAULT));
  if (bridge) bridge->Steer(enbs, ues);

  ranweave::Meter meter(enbs, ues, trace);
  Simulator::Schedule(Seconds(warmUpS), &ranweave::Meter::Restart, &meter);
  Simulator::Stop(Seconds(warmUpS + durationS));
  Simulator::Run();
  meter.Print(std::cout);
  Simulator::Destroy();
}
