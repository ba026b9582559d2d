// Your own ns-3 scenario under ranweave: a UE drives from one cell to the next, past two others.
//
//   ranweave ns3 --scenario examples/ns3_handover.cc

#include <ns3/constant-velocity-mobility-model.h>
#include <ns3/internet-stack-helper.h>
#include <ns3/lte-ue-rrc.h>
#include <ns3/point-to-point-epc-helper.h>

#include "ranweave-bridge.h"

using namespace ns3;

Ptr<Node> NodeAt(double xM, double speedMPerS = 0) {
  const auto motion = CreateObject<ConstantVelocityMobilityModel>();
  motion->SetPosition({xM, 0, 0});
  motion->SetVelocity({speedMPerS, 0, 0});
  const auto node = CreateObject<Node>();
  node->AggregateObject(motion);
  return node;
}

void PrintRbs(uint16_t rnti, const std::vector<int>& rbs) {
  static std::pair<uint16_t, std::vector<int>> last;
  if (last != std::pair(rnti, rbs)) {
    last = {rnti, rbs};
    std::cout << Simulator::Now().GetMilliSeconds() << " ms: RNTI " << rnti << " sends on "
              << rbs.size() << " RBs from " << rbs.front() << std::endl;
  }
}

void PrintHandover(uint64_t imsi, uint16_t cellId, uint16_t) {
  std::cout << "UE " << imsi << " is handed over to cell " << cellId << std::endl;
}

int main() {
  const auto lte = CreateObject<LteHelper>();
  const auto core = CreateObject<PointToPointEpcHelper>();
  lte->SetEpcHelper(core);
  lte->SetHandoverAlgorithmType("ns3::A3RsrpHandoverAlgorithm");

  ranweave::Bridge bridge(lte);  // 1. Before any device is installed.
  bridge.uplinkRbs = [](uint64_t) { return 4; };

  const NodeContainer sites(NodeAt(0), NodeAt(300));
  const NodeContainer phones(NodeAt(120, 60), NodeAt(50), NodeAt(250));
  const NetDeviceContainer enbs = lte->InstallEnbDevice(sites);
  const NetDeviceContainer ues = lte->InstallUeDevice(phones);
  InternetStackHelper().Install(phones);
  core->AssignUeIpv4Address(ues);
  lte->AddX2Interface(sites);
  for (int ue : {0, 1, 2}) lte->Attach(ues.Get(ue), enbs.Get(ue / 2));

  bridge.Steer(enbs, ues);  // 2. Once they all are.

  const auto driver = DynamicCast<LteUeNetDevice>(ues.Get(0));
  driver->GetPhy()->TraceConnectWithoutContext("ReportUlPhyResourceBlocks", MakeCallback(&PrintRbs));
  driver->GetRrc()->TraceConnectWithoutContext("HandoverEndOk", MakeCallback(&PrintHandover));
  Simulator::Stop(Seconds(2.5));
  Simulator::Run();
  Simulator::Destroy();
}
